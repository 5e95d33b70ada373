/** An emulator of S3 behind a proxy that adds latency. Both listen on loopback. */
import { readFileSync } from 'node:fs'
import { join, relative } from 'node:path'
import { S3 } from '@aws-sdk/client-s3'
import { startS3 } from '../test/interop/peers/emulators.js'
import { startServer } from '../test/interop/peers/process.js'
import { BENCH, filesIn, type Job } from './harness.js'

const LATENCY_MS = 30

export interface FarStore {
  /** Copies a table into a new bucket, and says how to reach it through the proxy. */
  upload(table: string): Promise<Pick<Job, 'target' | 'storage' | 'deltaRsOptions'>>
  stop(): Promise<void>
}

export async function startFarStore(): Promise<FarStore> {
  const store = await startS3()
  const command = [process.execPath, join(BENCH, 'latency.js'), store.endpoint, String(LATENCY_MS)]
  const proxy = await startServer('latency', command, /^(http:\S+)\n/m)
  const endpoint = proxy.match[1]
  return {
    async upload(table) {
      const bucket = await store.newBucket()
      const client = new S3(store.clientConfig)
      for (const file of filesIn(table)) {
        const place = { Bucket: bucket.slice('s3://'.length), Key: `t/${relative(table, file)}` }
        await client.putObject({ ...place, Body: readFileSync(file) })
      }
      client.destroy()
      return {
        target: `${bucket}/t`,
        storage: { s3: { ...store.storage.s3, endpoint } },
        deltaRsOptions: { ...store.deltaRsOptions, AWS_ENDPOINT_URL: endpoint },
      }
    },
    async stop() {
      await Promise.all([proxy.stop(), store.stop()])
    },
  }
}
