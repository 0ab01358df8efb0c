// The class page's script, which runs in the browser. It is put into the page as compiled, so it may import nothing.

const element = (id: string): HTMLElement => document.getElementById(id) as HTMLElement;

async function unpack(base64: string): Promise<string> {
  const bytes = Uint8Array.from(atob(base64), (letter) => letter.charCodeAt(0));
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream('gzip'))).text();
}

let overviewScroll = 0;

/** Shows the student whom the address names after its #, or else the class. */
async function showAddress(): Promise<void> {
  const { hash } = location;
  const packed = document.getElementById(`data-${hash.slice(1)}`)?.textContent;
  const details = packed ? await unpack(packed) : '';
  if (hash !== location.hash) return;
  if (!element('overview').hidden) overviewScroll = scrollY;
  // html.ts has escaped every text in it.
  element('details').innerHTML = details;
  element('overview').hidden = !!packed;
  element('student').hidden = !packed;
  scrollTo(0, packed ? 0 : overviewScroll);
}

function filterStudents(): void {
  const words = (element('filter') as HTMLInputElement).value.toLowerCase().split(/\s+/);
  for (const row of Array.from((element('students') as HTMLTableElement).tBodies[0].rows)) {
    const text = row.textContent?.toLowerCase() ?? '';
    row.hidden = !words.every((word) => text.includes(word));
  }
}

element('filter').addEventListener('input', filterStudents);
addEventListener('hashchange', showAddress);
if (location.hash) void showAddress();
