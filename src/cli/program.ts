/**
 * The command line. Each file of commands/ declares one command and its flags, calls the same code as the library does
 * (../api), and hands the result to output/ for printing. A failure ends here, as text or JSON and an exit status.
 */
import { Command, CommanderError } from 'commander'
import { LakemergeError } from '../../dsl/errors.js'
import { printableLines } from '../../dsl/printable.js'
import { toLakemergeError } from '../api/failure.js'
import { addCheck } from './commands/check.js'
import { addErase } from './commands/erase.js'
import { addGenerate } from './commands/generate.js'
import { addHistory } from './commands/history.js'
import { addInit } from './commands/init.js'
import { addOptimize } from './commands/optimize.js'
import { addPlan } from './commands/plan.js'
import { addRebuild } from './commands/rebuild.js'
import { addRestore } from './commands/restore.js'
import { addRetract } from './commands/retract.js'
import { addRun } from './commands/run.js'
import { addShow } from './commands/show.js'
import { addSql } from './commands/sql.js'
import { addTimeline } from './commands/timeline.js'
import { addVacuum } from './commands/vacuum.js'
import { errorJson, errorText } from './output/error.js'
import { packageVersion } from './package.js'
import { withPathHint } from './path-hints.js'
import { type Host, Terminal } from './terminal.js'

/** In the order of the help. Each loads the code that it needs only when it runs. */
const COMMANDS: readonly ((program: Command, terminal: Terminal) => void)[] = [
  addInit,
  addPlan,
  addRun,
  addCheck,
  addTimeline,
  addSql,
  addShow,
  addHistory,
  addOptimize,
  addVacuum,
  addRestore,
  addRetract,
  addErase,
  addRebuild,
  addGenerate,
]

const DONE = 0
const FAILED = 1
const WRONG_CALL = 2

/** Runs one command line, and answers with the exit status. */
export async function runCli(args: readonly string[], host: Host): Promise<number> {
  const terminal = new Terminal(host)
  const wantsJson = args.includes('--json')
  try {
    await newProgram(terminal, wantsJson).parseAsync(args, { from: 'user' })
    return terminal.foundFaults ? FAILED : DONE
  } catch (thrown) {
    if (thrown instanceof CommanderError) return answerWrongCall(thrown, terminal, wantsJson)
    const error = await withPathHint(toLakemergeError(thrown))
    if (wantsJson) await terminal.json(errorJson(error)).catch(() => {})
    else terminal.note(errorText(error, terminal.noteColors))
    return FAILED
  } finally {
    terminal.clearProgress()
  }
}

export function newProgram(terminal: Terminal, wantsJson: boolean): Command {
  const program = new Command('lakemerge')
    .description('MERGE and slowly changing dimensions on Delta Lake tables.')
    .version(packageVersion())
    .enablePositionalOptions()
    .exitOverride()
    .showHelpAfterError('"lakemerge --help" lists the commands.')
    .configureOutput({
      writeOut: (text) => void terminal.write(text).catch(() => {}),
      writeErr: (text) => void (wantsJson || terminal.note(printableLines(text.trimEnd()))),
      getOutHelpWidth: () => terminal.width,
    })
    .addHelpText(
      'after',
      '\nA <table> may also be given by a spec that loads it.\n\nExample:\n  lakemerge init customers.csv\n  lakemerge run customers.yaml',
    )
  for (const add of COMMANDS) add(program, terminal)
  return program
}

async function answerWrongCall(error: CommanderError, terminal: Terminal, wantsJson: boolean): Promise<number> {
  if (error.exitCode === 0) return DONE
  const message = error.message.replace(/^error: /, '')
  const failure = new LakemergeError('INVALID_OPTION', message, { hint: 'Add --help to see the usage.' })
  if (wantsJson) await terminal.json(errorJson(failure))
  return WRONG_CALL
}
