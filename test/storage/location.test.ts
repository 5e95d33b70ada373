import { resolve } from 'node:path'
import { inspect } from 'node:util'
import { expect, test } from 'vitest'
import { azureAccount } from '../../src/storage/cloud/azure-account.js'
import { redactor } from '../../src/storage/cloud/redact.js'
import { optionalPackage } from '../../src/storage/cloud/sdk.js'
import { parentOf, relativeLocation, resolveLocation } from '../../src/storage/location.js'
import { openStorage } from '../../src/storage/open.js'

test.each([
  ['S3://bucket/a//b/./c/../d/', undefined, 's3://bucket/a/b/d'],
  ['gs://bucket/', undefined, 'gs://bucket'],
  ['s3://bucket/a%20b?c#d', undefined, 's3://bucket/a%20b?c#d'],
  ['../../../in.csv', 'az://container/specs', 'az://container/in.csv'],
  ['/in.csv', 's3://bucket/specs', resolve('/in.csv')],
  ['file:///a%20b/', undefined, resolve('/a b')],
  ['t', '/specs', resolve('/specs/t')],
])('%s within %s is %s', (given, base, location) => expect(resolveLocation(given, base)).toBe(location))

test('a folder holds only what lies under it', () => {
  expect(relativeLocation('s3://b/t', 's3://b/t/p=1/f')).toBe('p=1/f')
  expect(relativeLocation('s3://b/t', 's3://b/t2/f')).toBeUndefined()
  expect(parentOf('s3://b')).toBe('s3://b')
})

test.each(['s3://key:hush/hush@bucket/t', 'az://container/t?sv=1&sig=hush', 'gs://b/t?X-Goog-Signature=hush'])(
  'a location with a credential is refused without being shown: %#',
  async (location) => {
    const error = await (async () => resolveLocation(location))().catch((thrown) => thrown)
    expect(error.code).toBe('INVALID_OPTION')
    expect(inspect(error)).not.toContain('hush')
  },
)

test.each([
  ['hdfs://host/t', 'UNSUPPORTED'],
  ['s3:///t', 'INVALID_OPTION'],
])('%s is refused', (location, code) => expect(openStorage().stat(location)).rejects.toMatchObject({ code }))

test("Azure's credentials go only to Azure's hosts", async () => {
  const account = (host: string) => azureAccount(`container@${host}`, { sasToken: 'sig=dummy' })
  expect(await account('mine.dfs.core.windows.net')).toEqual({ url: 'https://mine.blob.core.windows.net?sig=dummy' })
  await expect(account('mine.dfs.core.windows.net.example')).rejects.toMatchObject({ code: 'INVALID_OPTION' })
})

test("a location in one Azure account is not served by another account's endpoint", async () => {
  const account = (name: string, endpoint: string) =>
    azureAccount(`container@${name}.dfs.core.windows.net`, { endpoint, sasToken: 'sig=dummy' })
  const mine = 'https://mine.blob.core.windows.net'
  await expect(account('other', mine)).rejects.toThrow('is not in the configured Azure account, mine.')
  expect(await account('mine', mine)).toEqual({ url: `${mine}?sig=dummy` })
  expect(await account('other', 'http://127.0.0.1:1/other')).toEqual({ url: 'http://127.0.0.1:1/other?sig=dummy' })
})

test('secrets are taken out of a message in each of their forms', () => {
  const redact = redactor({
    region: 'north',
    connectionString: 'AccountName=a;AccountKey=k+e/y==',
    AWS_SESSION_TOKEN: 'hush',
  })
  expect(redact('north k+e/y== k%2Be%2Fy%3D%3D hush\n?a=1&sig=unknown&b=2')).toBe(
    'north [hidden] [hidden] [hidden] ?a=1&sig=[hidden]&b=2',
  )
})

test('a missing SDK is named, with the command that installs it', async () => {
  const missing = Promise.reject(Object.assign(new Error('Cannot find package'), { code: 'ERR_MODULE_NOT_FOUND' }))
  await expect(optionalPackage('an-sdk', 'a store', missing)).rejects.toMatchObject({
    code: 'MISSING_PACKAGE',
    hint: 'Run: npm install an-sdk',
  })
})
