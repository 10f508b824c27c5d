// `npm run mutate [-- MINUTES [FIRST_SEED]]`: the mutation test for as long as you like.
import { KINDS, tryMutation } from "./mutate.js";

const [minutes = 10, firstSeed = 1000] = process.argv.slice(2).map(Number);
let [seed, failures] = [firstSeed, 0];
for (const end = Date.now() + minutes * 60_000; Date.now() < end && failures < 10; seed++) {
  for (const kind of KINDS) {
    await tryMutation(kind, seed).catch((error) => {
      failures++;
      console.error(error.message);
    });
  }
}
console.log(`${(seed - firstSeed) * KINDS.length - failures} passed, ${failures} failed`);
process.exitCode = failures > 0 ? 1 : 0;
