// An edge node on Eclipse Tahu's client. Each line of input is JSON: a method and its arguments.
// It prints "birth" when it has connected, and each command that it gets.
const readline = require("readline");
const [serverUrl, groupId, edgeNode] = process.argv.slice(2);
const client = require("sparkplug-client").newClient({
  serverUrl, groupId, edgeNode, clientId: edgeNode, username: "node", password: "none",
});
client.on("birth", () => console.log(JSON.stringify("birth")));
client.on("ncmd", (payload) => console.log(JSON.stringify(payload.metrics)));
readline.createInterface({ input: process.stdin })
  .on("line", (line) => {
    const [method, ...rest] = JSON.parse(line);
    client[method](...rest);
  })
  .on("close", () => process.exit());
