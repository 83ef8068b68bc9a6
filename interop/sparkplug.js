// Eclipse Tahu's Sparkplug B codec, a line at a time: hex in and JSON out, or JSON in and hex out.
import { createInterface } from "node:readline";
import tahu from "sparkplug-payload";

const codec = tahu.get("spBv1.0");
const plain = (key, value) => (typeof value?.toNumber === "function" ? value.toNumber() : value);

for await (const line of createInterface({ input: process.stdin })) {
  if (line.startsWith("{")) console.log(Buffer.from(codec.encodePayload(JSON.parse(line))).toString("hex"));
  else console.log(JSON.stringify(codec.decodePayload(Buffer.from(line, "hex")), plain));
}
