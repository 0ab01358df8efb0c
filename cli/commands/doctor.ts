import type { Command } from 'commander';
import { PACKAGE_VERSION } from '../../grade/host/package.js';

async function examine(): Promise<void> {
  const { findTool, installLine, TOOLS } = await import('../host/tools.js');
  const { stdout } = process;
  const colour = stdout.isTTY && stdout.hasColors();
  const mark = (sign: string, code: number): string => (colour ? `\x1b[${code}m${sign}\x1b[39m` : sign);
  const results = TOOLS.map((tool) => ({ tool, found: findTool(tool) }));
  const missing = results.filter(({ found }) => !found).map(({ tool }) => tool);
  const canBuild = !missing.some(({ required }) => required);

  console.log(`xv6lab ${PACKAGE_VERSION} on Node ${process.versions.node}`);
  for (const { tool, found } of results) {
    const sign = found ? mark('✓', 32) : mark('✗', tool.required ? 31 : 33);
    const detail = found ? `${found.command} ${found.version}` : `missing (${tool.purpose})`;
    console.log(`${sign} ${tool.name.padEnd(9)} ${detail}`.trimEnd());
  }
  console.log(
    canBuild
      ? '\nCheckouts can be built, run and graded. QEMU is not needed.'
      : '\nCheckouts cannot be built. The bundled system runs without any of these.',
  );
  if (missing.length > 0) console.log(`To install what is missing:\n  ${installLine(missing)}`);
  if (!canBuild) process.exitCode = 1;
}

export function register(program: Command): void {
  program.command('doctor').description('show which tools are present, and how to install the rest').action(examine);
}
