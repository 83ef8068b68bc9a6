const net = require("node:net");
const path = require("node:path");

// The MQTT and Modbus nodes have no setting for it, and Nagle's algorithm can cost 40 ms.
const connect = net.Socket.prototype.connect;
net.Socket.prototype.connect = function (...details) {
  this.setNoDelay(true);
  return connect.apply(this, details);
};

module.exports = {
  nodesDir: ["modbus", "opcua"].map((name) => path.join(__dirname, "node_modules", `node-red-contrib-${name}`)),
  // No editor and no HTTP server.
  httpAdminRoot: false,
  httpNodeRoot: false,
  // Hand each message on at once, and not on a later turn of the event loop.
  runtimeSyncDelivery: true,
  credentialSecret: false,
  telemetry: { enabled: false, updateNotification: false },
  logging: { console: { level: "info", metrics: false, audit: false } },
};
