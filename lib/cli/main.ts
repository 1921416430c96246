#!/usr/bin/env node
// The `node-libssl` command. A command is loaded only when it runs, so that help needs no addon, and an addon that
// cannot load is reported like any other failure.
import { type Invocation, parseCommandLine, UsageError } from './command-line';
import { Exit } from './exit';
import { HELP } from './help';
import { codeOf, messageOf, printJson, printLines } from './output';

/** `wantsJson` is known before the command line is, since a mistake in that must be JSON too. */
function fail(status: Exit, error: unknown, wantsJson: boolean): Exit {
  const message = messageOf(error).split('\n');
  if (wantsJson) printJson({ ok: false, failure: { code: codeOf(error), message: message.join(' ') } });
  printLines(message, process.stderr);
  return status;
}

async function run(invocation: Invocation): Promise<Exit> {
  switch (invocation.command) {
    case 'help':
      printLines(HELP.split('\n'));
      return Exit.Ok;
    case 'version':
      printLines([(module.require('../../package.json') as { version: string }).version]);
      return Exit.Ok;
    case 'doctor':
      return (await import('./doctor.js')).doctor(invocation.json);
    case 'ech-keygen':
      return (await import('./ech-keygen.js')).echKeygen(invocation.options, invocation.json);
    case 'trace':
      return (await import('./trace.js')).trace(invocation.options, invocation.json);
  }
}

async function main(args: string[]): Promise<Exit> {
  const wantsJson = args.includes('--json');
  try {
    const invocation = parseCommandLine(args);
    try {
      if (invocation.command !== 'help' && invocation.command !== 'version') await import('../index.js');
    } catch (error) {
      return fail(Exit.CannotLoad, error, wantsJson);
    }
    return await run(invocation);
  } catch (error) {
    return fail(error instanceof UsageError ? Exit.Usage : Exit.Failed, error, wantsJson);
  }
}

// A reader that leaves early, such as `head`, does not change the outcome.
process.stdout.on('error', (error) => {
  if (codeOf(error) !== 'EPIPE') throw error;
});

void main(process.argv.slice(2)).then((status) => (process.exitCode = status));
