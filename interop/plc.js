// A node-opcua server laid out like a Siemens PLC. It knows nothing of the site file.
// Values travel as JSON lines: clients' writes go to standard output, and outputs come from standard input.
import { copyFileSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { DataType, MessageSecurityMode, OPCUACertificateManager, OPCUAServer, SecurityPolicy } from "node-opcua";

const [port, directory] = process.argv.slice(2);
const say = (message) => process.stdout.write(`${JSON.stringify(message)}\n`);
console.log = console.error;

const store = (name) =>
  new OPCUACertificateManager({ rootFolder: join(directory, name), automaticallyAcceptUnknownCertificate: false });
const trust = store("node-pki");
await trust.initialize();
await trust.trustCertificate(readFileSync(join(directory, "pki", "gateway.der")));

const server = new OPCUAServer({
  host: "127.0.0.1",
  port: Number(port),
  hostname: "advertised-name.invalid",
  serverInfo: { applicationUri: "urn:interop:plc" },
  serverCertificateManager: trust,
  userCertificateManager: store("node-users"),
  securityModes: [MessageSecurityMode.SignAndEncrypt],
  securityPolicies: [SecurityPolicy.Basic256Sha256, SecurityPolicy.Aes128_Sha256_RsaOaep, SecurityPolicy.Aes256_Sha256_RsaPss],
  allowAnonymous: false,
  userManager: { isValidUser: (name, password) => name === "gateway" && password === process.env.PLC_PASSWORD },
  defaultSecureTokenLifetime: 5000,
  serverCapabilities: {
    maxSessions: 2,
    operationLimits: { maxNodesPerRead: 20, maxNodesPerWrite: 4, maxMonitoredItemsPerCall: 5 },
  },
});
await server.initialize();
server.engine.addressSpace.registerNamespace("urn:interop:another");
const namespace = server.engine.addressSpace.registerNamespace("http://www.siemens.com/simatic-s7-opcua");

const outputs = new Map();
function tag(name, type, writable) {
  const access = writable ? "CurrentRead | CurrentWrite" : "CurrentRead";
  const node = namespace.addVariable({
    organizedBy: server.engine.addressSpace.rootFolder.objects,
    nodeId: `s=${name}`,
    browseName: name,
    dataType: type,
    accessLevel: access,
    userAccessLevel: access,
  });
  const set = (value) => node.setValueFromSource({ dataType: DataType[type], value });
  set(type === "Boolean" ? false : 0);
  if (writable) node.on("value_changed", ({ value }) => say({ name, value: value.value }));
  else outputs.set(name, set);
}

tag('"Hump"."Life"', "Int32", true);
tag('"Hump"."AirBar"', "Float", false);
for (const position of ["tippler", "master"]) {
  tag(`"${position}"."Permit"`, "Boolean", true);
  tag(`"${position}"."Auto"`, "Boolean", false);
  tag(`"${position}"."Occupied"`, "Boolean", false);
  for (const retarder of ["r1", "r2"]) {
    const prefix = `"${position}"."${retarder}"`;
    tag(`${prefix}."Actual"`, "Byte", false);
    tag(`${prefix}."Fault"`, "Boolean", false);
    if (position === "tippler") tag(`${prefix}."Stage"`, "Byte", true);
    else for (const stage of [1, 2, 3, 4]) tag(`${prefix}."Valve"[${stage}]`, "Boolean", true);
  }
}

server.on("session_activated", (session) => say({ login: session.channel.securityMode }));
await server.start();
copyFileSync(server.certificateFile, join(directory, "pki", "plc.pem"));
say({ ready: true });

for await (const line of createInterface({ input: process.stdin })) {
  const { name, value } = JSON.parse(line);
  outputs.get(name)(value);
}
process.exit(0);
