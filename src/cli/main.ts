import { runCli } from './program.js'

const controller = new AbortController()

function stop(): void {
  // A second signal ends the process at once, which leaves the table sound but may leave unused files.
  process.off('SIGINT', stop).off('SIGTERM', stop)
  controller.abort()
}

process.on('SIGINT', stop).on('SIGTERM', stop)

const { stdout, stderr, env } = process
// Work that never ends, with nothing left to wait for, must not pass for a success.
process.exitCode = 1
runCli(process.argv.slice(2), { stdout, stderr, env, signal: controller.signal }).then((status) => {
  process.exitCode = status
})
