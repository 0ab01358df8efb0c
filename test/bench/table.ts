export const median = (values) => [...values].sort((a, b) => a - b)[(values.length - 1) >> 1];

/** Takes turns between the contenders, so that a drift of the host hits them alike. Returns each one's medians. */
export async function medians(runs, ...contenders) {
  const results = contenders.map(() => []);
  for (let run = 0; run < runs; run++) {
    for (const [index, contender] of contenders.entries()) results[index].push(await contender());
  }
  return results.map((samples) =>
    Object.fromEntries(Object.keys(samples[0]).map((key) => [key, median(samples.map((sample) => sample[key]))])),
  );
}

const figure = (value, unit) => `${value >= 100 ? value.toFixed(0) : value.toPrecision(3)} ${unit}`.trim();

const line = (work, ours, peer, verdict) =>
  console.log(`${work.padEnd(54)}${ours.padStart(12)}${peer.padStart(12)}  ${verdict}`);

export const printHeading = () => line('work', 'xv6lab', 'against', 'ratio');

/** For figures where less is better. */
export const printSpeedup = (work, ours, peer, unit = 's', peerName = 'QEMU') =>
  line(work, figure(ours, unit), figure(peer, unit), `${(peer / ours).toFixed(2)}x ${peerName}'s speed`);

export const printRatio = (work, ours, peer, unit, peerName) =>
  line(work, figure(ours, unit), figure(peer, unit), `${(ours / peer).toFixed(2)}x ${peerName}`);

export const printFigure = (work, value, unit) => line(work, figure(value, unit), '', '');
