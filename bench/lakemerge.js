// Does one job with the built package: lakemerge.js JOB, where JOB is JSON.
import { DeltaTable } from '../dist/index.js'

const { kind, target, source, keys = ['id'], effectiveAt, memoryLimit, storage } = JSON.parse(process.argv[2])
const table = DeltaTable.forPath(target, { memoryLimit, storage })
const on = keys.map((key) => `target.${key} = source.${key}`).join(' AND ')
const history = () => table.scd2(source).keys('id').sequenceBy('updated_at')

const JOBS = {
  upsert: () => table.merge(source, on).whenMatchedUpdateAll().whenNotMatchedInsertAll().execute(),
  changes: () => history().execute(),
  snapshot: () => history().missing('delete').effectiveAt(effectiveAt).execute(),
  load: () => table.write(source),
  enableVectors: () => table.setProperties({ 'delta.enableDeletionVectors': 'true' }),
}
await JOBS[kind]()
