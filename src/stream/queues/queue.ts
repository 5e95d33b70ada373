import { LakemergeError } from '../../../dsl/errors.js'
import type { StorageOptions } from '../../../dsl/spec/storage-options.js'
import { checkAborted, type Run } from '../../run/run.js'
import { hintFor, type RequestFailure } from '../../storage/cloud/failure.js'
import { Connection, type Credentialed, type Driver, type Request, Service } from '../../storage/cloud/service.js'
import type { StreamCheckpoint } from '../checkpoint/checkpoint.js'
import type { LoaderOptions } from '../files/options.js'

export interface QueueSetting {
  readonly run: Run
  readonly options: LoaderOptions
  /** Those that apply at the source's folder. */
  readonly storage: StorageOptions
  /** The source's folder. */
  readonly folder: string
  readonly checkpoint: StreamCheckpoint
  warn(message: string): void
}

/** What an event announces: by default, an object that is complete. */
export interface ObjectEvent {
  readonly bucket: string
  readonly key: string
  /** On Azure only: a file that is open for writing, a copy that may be under way, or a folder moved here with its files. */
  readonly kind?: 'opened' | 'copied' | 'folder'
  /** On Azure only: when it happened, in milliseconds since 1970. */
  readonly time?: number
  /** On Azure only: text that sorts the events of one name in the order in which they happened. */
  readonly sequencer?: string
}

export interface Message {
  readonly id: string
  /** What the queue wants back, to delete this delivery or to offer it again. Azure gives a new one at each `hide`. */
  receipt: string
  /** Milliseconds since 1970. */
  readonly sent: number
  /** Empty for an event of another kind, and undefined for what is no storage event at all. */
  readonly objects: readonly ObjectEvent[] | undefined
}

/** What tells whether a queue may have missed events. */
export interface QueueFacts {
  /** Changes if the stream is given another queue, or if the queue is made anew and says so. */
  readonly identity: string
  /** How long an unread message lasts, if the queue says. */
  readonly retentionMs?: number
  /** For a queue that the stream sets up itself: whether this start had to create or restore some part. */
  readonly setUp?: 'changed' | 'unchanged'
}

/** Delivers each message at least once, in any order. One that was received stays hidden for a while. */
export interface Queue extends QueueFacts {
  readonly name: string
  /** For how long a received message is hidden. */
  readonly visibilitySeconds: number
  /** Empty if there seems to be nothing more. */
  receive(): Promise<Message[]>
  acknowledge(messages: readonly Message[]): Promise<void>
  /** Hides the messages for this long from now. With 0 they are delivered again at once. */
  hide(messages: readonly Message[], seconds: number): Promise<void>
  close(): Promise<void>
}

/** How long the messages of a killed process stay invisible to the next process. */
export const VISIBILITY_TIMEOUT_SECONDS = 60

/** A service of the notifications, whose failures are explained. `action` completes "Could not …". */
export class QueueService<Options extends Credentialed, Client> {
  readonly #service: Service<Client>

  constructor(
    private readonly setting: QueueSetting,
    driver: Driver<Options, Client>,
    options: Options,
  ) {
    const { run, storage } = setting
    const retries = { signal: run.signal, requestTimeout: storage.requestTimeout }
    this.#service = new Service(new Connection(driver, options, setting.options), retries)
  }

  send<T>(action: string, request: Request<Client, T>): Promise<T> {
    return this.#service.send(request).catch((error: unknown) => this.#fail(action, error))
  }

  /** As `send`, but gives undefined for a failure that is expected. */
  attempt<T>(
    action: string,
    isExpected: (failure: RequestFailure) => boolean,
    request: Request<Client, T>,
  ): Promise<T | undefined> {
    return this.#service
      .send(request)
      .catch((error: unknown) => (isExpected(this.#service.failureOf(error)) ? undefined : this.#fail(action, error)))
  }

  close(): Promise<void> {
    return this.#service.connection.close()
  }

  #fail(action: string, error: unknown): never {
    checkAborted(this.setting.run)
    if (error instanceof LakemergeError) throw error
    const hint =
      hintFor(this.#service.failureOf(error)) ??
      'Check the queue, the credentials and their permissions (docs/notifications.md), and run again.'
    throw new LakemergeError('STORAGE_FAILED', `Could not ${action}: ${this.#service.reasonOf(error)}`, { hint })
  }
}
