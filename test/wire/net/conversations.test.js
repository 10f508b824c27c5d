import { expect } from "chai";
import { Conversations } from "#src/wire/net/conversations.js";

function table() {
  const concluded = [];
  const conversations = new Conversations(({ name }) => concluded.push(name));
  const keep = (name, seconds, size = 0) => conversations.keep(name, { name, size }, { time: { seconds } });
  return { conversations, concluded, keep };
}

describe("conversations", () => {
  it("end after 130 s of silence, which is no eviction", () => {
    const { conversations, concluded, keep } = table();
    keep("first", 0);
    keep("second", 130);
    expect(concluded).to.be.empty;
    keep("third", 131);
    expect([concluded, conversations.evicted]).to.deep.equal([["first"], 0]);
  });

  it("are given up oldest first, and counted, at the limits of number and size", () => {
    const many = table();
    for (let index = 0; index <= 65_536; index++) many.keep(`flow ${index}`, 0);
    expect([many.concluded, many.conversations.evicted]).to.deep.equal([["flow 0"], 1]);
    const large = table();
    for (const name of ["a", "b", "c"]) large.keep(name, 0, 30e6);
    expect([large.concluded, large.conversations.evicted]).to.deep.equal([["a"], 1]);
  });
});
