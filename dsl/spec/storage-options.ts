import * as z from 'zod'
import { STORE_OF_SCHEME } from '../stores.js'
import { parseDuration } from '../units.js'
import { lazyShape } from './lazy-shape.js'

/**
 * Supplies credentials when they are first needed, shortly before `expiresAt`, and when the service says that they
 * have expired.
 */
type CredentialsCallback<Keys> = () => Expiring<Keys> | Promise<Expiring<Keys>>
type Expiring<Keys> = Keys & { readonly expiresAt?: Date | number }

/** Amazon S3 and stores that speak its protocol. What is left out comes from the SDK's usual chain. */
export interface S3Options {
  readonly region?: string
  /** For R2, MinIO and the like. */
  readonly endpoint?: string
  /** Puts the bucket in the path rather than the host name. The default is true when an endpoint is given. */
  readonly forcePathStyle?: boolean
  readonly accessKeyId?: string
  readonly secretAccessKey?: string
  readonly sessionToken?: string
  /** A profile of the shared AWS configuration. */
  readonly profile?: string
  /** A role to assume with the credentials found otherwise. */
  readonly roleArn?: string
  readonly roleSessionName?: string
  readonly externalId?: string
  readonly credentials?: CredentialsCallback<{ accessKeyId: string; secretAccessKey: string; sessionToken?: string }>
  /** Signs no request, for a public bucket. */
  readonly anonymous?: boolean
  /** How new objects are encrypted, where the bucket's default will not do. */
  readonly serverSideEncryption?: 'AES256' | 'aws:kms' | 'aws:kms:dsse'
  /** The KMS key of new objects. It implies `aws:kms`. */
  readonly kmsKeyId?: string
  /** Agrees to pay for the requests to a Requester Pays bucket. */
  readonly requesterPays?: boolean
}

/** Azure Blob Storage and Data Lake Storage Gen2. Without a credential, `DefaultAzureCredential` is used. */
export interface AzureOptions {
  /** For `az://` locations, which do not name their account. */
  readonly accountName?: string
  /** The URL of the account's blob service, where it is not the public cloud's. */
  readonly endpoint?: string
  readonly accountKey?: string
  readonly sasToken?: string
  readonly connectionString?: string
  readonly tenantId?: string
  readonly clientId?: string
  readonly clientSecret?: string
  /** A Microsoft Entra access token for Azure Storage. */
  readonly bearerToken?: string
  readonly credentials?: CredentialsCallback<{ sasToken: string } | { bearerToken: string }>
  /** Sends no credential, for a public container. */
  readonly anonymous?: boolean
}

/** Google Cloud Storage. Without a credential, Application Default Credentials are used. */
export interface GcsOptions {
  readonly projectId?: string
  readonly endpoint?: string
  /** The path of a credentials file: a service account's key, or one that impersonates or federates. */
  readonly keyFilename?: string
  readonly clientEmail?: string
  readonly privateKey?: string
  /** An OAuth 2.0 access token. */
  readonly bearerToken?: string
  readonly credentials?: CredentialsCallback<{ bearerToken: string }>
  /** Sends no credential, for a public bucket. */
  readonly anonymous?: boolean
}

/** The Unity Catalog in which `uc://catalog.schema.table` is looked up. By default the `DATABRICKS_` variables give it. */
export interface UnityOptions {
  /** The workspace or server, such as `https://dbc-1234.cloud.databricks.com`. */
  readonly endpoint?: string
  readonly bearerToken?: string
  /** A Databricks service principal, with its OAuth secret. */
  readonly clientId?: string
  readonly clientSecret?: string
  readonly credentials?: CredentialsCallback<{ bearerToken: string }>
}

/** The settings of each kind of object store. */
export interface StoreOptions {
  readonly s3?: S3Options
  readonly azure?: AzureOptions
  readonly gcs?: GcsOptions
}

/** Endpoints and credentials of object stores. By default each SDK finds its own. */
export interface StorageOptions extends StoreOptions {
  /** Settings for single buckets or folders, by URL. Within the longest that matches, they replace the general ones. */
  readonly locations?: Readonly<Record<string, StoreOptions>>
  readonly unity?: UnityOptions
  readonly local?: {
    /** Commits by renaming on a file system without hard links. Two writers at once can then lose a commit. */
    readonly singleWriter?: boolean
  }
  /** How long one try of a request to a store, queue or catalog may take. The default is 2 minutes. */
  readonly requestTimeout?: string
}

type Rule<Options> = readonly [keyof Options & string, 'needs' | 'excludes', ...(keyof Options & string)[]]

/** Refuses combinations in which an option would go unused. */
function obeying<Options extends object>(...rules: Rule<Options>[]): (options: Options, ctx: z.RefinementCtx) => void {
  return (options, ctx) => {
    for (const [option, relation, ...others] of rules) {
      const isUnset = (name: keyof Options): boolean => options[name] === undefined || options[name] === false
      if (isUnset(option)) continue
      const other = others.find((name) => isUnset(name) === (relation === 'needs'))
      if (other) ctx.addIssue({ code: 'custom', path: [option], message: `${option} ${relation} ${other}` })
    }
  }
}

const text = z.string().min(1).optional()
const flag = z.boolean().optional()
const callback = z.custom<never>((value) => typeof value === 'function', { error: 'must be a function' }).optional()
const endpoint = z
  .string()
  .regex(/^https?:\/\/[^\s@?#/]+(\/[^\s?#]*)?$/, 'Give an http or https URL without credentials or a query')
  .optional()

const s3 = () =>
  z
    .strictObject({
      region: text,
      endpoint,
      forcePathStyle: flag,
      accessKeyId: text,
      secretAccessKey: text,
      sessionToken: text,
      profile: text,
      roleArn: text,
      roleSessionName: text,
      externalId: text,
      credentials: callback,
      anonymous: flag,
      serverSideEncryption: z.enum(['AES256', 'aws:kms', 'aws:kms:dsse']).optional(),
      kmsKeyId: text,
      requesterPays: flag,
    })
    .superRefine(
      obeying<S3Options>(
        ['accessKeyId', 'needs', 'secretAccessKey'],
        ['secretAccessKey', 'needs', 'accessKeyId'],
        ['sessionToken', 'needs', 'accessKeyId'],
        ['profile', 'excludes', 'accessKeyId'],
        ['roleSessionName', 'needs', 'roleArn'],
        ['externalId', 'needs', 'roleArn'],
        ['credentials', 'excludes', 'accessKeyId', 'profile'],
        ['anonymous', 'excludes', 'accessKeyId', 'profile', 'roleArn', 'credentials', 'requesterPays'],
      ),
    )
    .refine(({ kmsKeyId, serverSideEncryption }) => kmsKeyId === undefined || serverSideEncryption !== 'AES256', {
      path: ['kmsKeyId'],
      error: 'kmsKeyId excludes the encryption AES256',
    })

const AZURE_CREDENTIALS = ['connectionString', 'accountKey', 'sasToken', 'tenantId', 'clientId'] as const

const azure = () =>
  z
    .strictObject({
      accountName: text,
      endpoint,
      accountKey: text,
      sasToken: text,
      connectionString: text,
      tenantId: text,
      clientId: text,
      clientSecret: text,
      bearerToken: text,
      credentials: callback,
      anonymous: flag,
    })
    .superRefine(
      obeying<AzureOptions>(
        ['connectionString', 'excludes', 'accountName', 'endpoint', 'accountKey', 'sasToken', 'tenantId', 'clientId'],
        ['accountKey', 'excludes', 'sasToken', 'tenantId', 'clientId'],
        ['sasToken', 'excludes', 'tenantId', 'clientId'],
        ['clientSecret', 'needs', 'tenantId', 'clientId'],
        ['bearerToken', 'excludes', ...AZURE_CREDENTIALS],
        ['credentials', 'excludes', ...AZURE_CREDENTIALS, 'bearerToken'],
        ['anonymous', 'excludes', ...AZURE_CREDENTIALS, 'bearerToken', 'credentials'],
      ),
    )

const gcs = () =>
  z
    .strictObject({
      projectId: text,
      endpoint,
      keyFilename: text,
      clientEmail: text,
      privateKey: text,
      bearerToken: text,
      credentials: callback,
      anonymous: flag,
    })
    .superRefine(
      obeying<GcsOptions>(
        ['clientEmail', 'needs', 'privateKey'],
        ['privateKey', 'needs', 'clientEmail'],
        ['keyFilename', 'excludes', 'privateKey'],
        ['bearerToken', 'excludes', 'keyFilename', 'privateKey'],
        ['credentials', 'excludes', 'keyFilename', 'privateKey', 'bearerToken'],
        ['anonymous', 'excludes', 'keyFilename', 'privateKey', 'bearerToken', 'credentials'],
      ),
    )

const unity = () =>
  z
    .strictObject({ endpoint, bearerToken: text, clientId: text, clientSecret: text, credentials: callback })
    .superRefine(
      obeying<UnityOptions>(
        ['clientId', 'needs', 'clientSecret'],
        ['clientSecret', 'needs', 'clientId'],
        ['bearerToken', 'excludes', 'clientId'],
        ['credentials', 'excludes', 'bearerToken', 'clientId'],
      ),
    )

const stores = {
  s3: () => s3().optional().describe('Amazon S3, R2 and MinIO: s3:// locations.'),
  azure: () => azure().optional().describe('Azure Storage: abfss:// and az:// locations.'),
  gcs: () => gcs().optional().describe('Google Cloud Storage: gs:// locations.'),
}

const locations = () =>
  z.record(z.string(), z.strictObject(lazyShape(stores))).superRefine((given, ctx) => {
    for (const [url, options] of Object.entries(given)) {
      const scheme = /^(\w+):\/\/[^/]/.exec(url)?.[1].toLowerCase() ?? ''
      const store = scheme === 'https' ? 'azure' : STORE_OF_SCHEME.get(scheme)
      if (store !== undefined && Object.keys(options).join() === store) continue
      const message = store
        ? `Give only "${store}" for a ${scheme}:// location`
        : 'Name a bucket or a folder by its URL'
      ctx.addIssue({ code: 'custom', path: [url], message })
    }
  })

export const storageOptionsSchema = z.strictObject(
  lazyShape({
    ...stores,
    locations: () => locations().optional().describe('Settings for single buckets or folders, by URL.'),
    unity: () => unity().optional().describe('Unity Catalog: uc://catalog.schema.table.'),
    local: () => z.strictObject({ singleWriter: flag }).optional().describe('Local disk and mounted file systems.'),
    requestTimeout: () =>
      z
        .string()
        .refine((value) => Number(parseDuration(value)) > 0, 'Give a duration such as "30 seconds"')
        .optional()
        .describe('How long one try of a request may take.'),
  }),
) satisfies z.ZodType<StorageOptions>
