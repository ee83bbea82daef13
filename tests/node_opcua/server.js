// A server for the tests, on loopback only. It takes one JSON command a line, and answers each.
// Arguments: the port, and a folder with server.pem, server.key and the trusted client.pem.
const { X509Certificate } = require("node:crypto");
const fs = require("node:fs");
const path = require("node:path");
const readline = require("node:readline");
const opcua = require("node-opcua");

const [port, folder] = process.argv.slice(2);
const ANSWER = "answer "; // The library writes its own lines too.

function certificateStore(name) {
  return new opcua.OPCUACertificateManager({
    rootFolder: path.join(folder, name),
    automaticallyAcceptUnknownCertificate: false,
  });
}

async function start() {
  const clients = certificateStore("clients");
  await clients.initialize();
  await clients.trustCertificate(new X509Certificate(fs.readFileSync(path.join(folder, "client.pem"))).raw);
  const server = new opcua.OPCUAServer({
    port: Number(port),
    host: "127.0.0.1",
    hostname: "127.0.0.1",
    registerServerMethod: opcua.RegisterServerMethod.HIDDEN,
    serverInfo: { applicationUri: "urn:test:server" },
    certificateFile: path.join(folder, "server.pem"),
    privateKeyFile: path.join(folder, "server.key"),
    serverCertificateManager: clients,
    userCertificateManager: certificateStore("users"),
    securityPolicies: [opcua.SecurityPolicy.None, opcua.SecurityPolicy.Basic256Sha256],
    userManager: { isValidUser: (name, password) => name === "tdn" && password === "right horse" },
    serverCapabilities: {
      minSupportedSampleRate: 0,
      maxMonitoredItemsPerSubscription: 12,
      operationLimits: { maxMonitoredItemsPerCall: 4, maxNodesPerRead: 4, maxNodesPerBrowse: 4 },
    },
  });
  await server.initialize();
  server.engine.addressSpace.registerNamespace("urn:plant");
  await server.start();
  return server;
}

function commands(server) {
  const space = server.engine.addressSpace;
  const namespace = space.getNamespace("urn:plant");
  const find = (name) => namespace.findNode(`s=${name}`);
  return {
    add({ folder, tags, history }) {
      const parent =
        find(folder) ?? namespace.addFolder(space.rootFolder.objects, { browseName: folder, nodeId: `s=${folder}` });
      for (const tag of tags) {
        const variable = namespace.addVariable({
          componentOf: parent,
          browseName: tag,
          nodeId: `s=${folder}.${tag}`,
          dataType: "BaseDataType",
          valueRank: -2,
          minimumSamplingInterval: 0,
        });
        if (history) space.installHistoricalDataNode(variable, { maxOnlineValues: 100000 });
      }
    },
    write({ folder, values }) {
      for (const [tag, value, milliseconds, status] of values) {
        const arrayType = Array.isArray(value) ? opcua.VariantArrayType.Array : opcua.VariantArrayType.Scalar;
        const variant = { dataType: opcua.DataType.Double, arrayType, value };
        find(`${folder}.${tag}`).setValueFromSource(variant, opcua.StatusCodes[status], new Date(milliseconds));
      }
    },
  };
}

async function main() {
  const known = commands(await start());
  console.log(`${ANSWER}ready`);
  for await (const line of readline.createInterface({ input: process.stdin })) {
    const request = JSON.parse(line);
    known[request.command](request);
    console.log(`${ANSWER}done`);
  }
  process.exit(0);
}

main().catch((error) => {
  console.error(error);
  process.exit(1);
});
