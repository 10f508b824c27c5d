/** Takes no more of the ids than the next batch needs. */
export function* inBatches(ids: Iterable<number | bigint>, size = 256): Iterable<number[]> {
  let batch: number[] = [];
  for (const id of ids) {
    if (batch.push(Number(id)) < size) continue;
    yield batch;
    batch = [];
  }
  if (batch.length > 0) yield batch;
}
