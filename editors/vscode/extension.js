// @ts-check
const vscode = require("vscode");
const { LanguageClient } = require("vscode-languageclient/node");

/** @type {LanguageClient | undefined} */
let client;

/** @returns {Promise<void>} */
exports.activate = async () => {
  /** @type {string} */
  const command = vscode.workspace.getConfiguration("luna-check").get("path", "luna-check");
  const documentSelector = [
    { language: "luna", scheme: "file" },
    { language: "luna", scheme: "untitled" },
  ];
  client = new LanguageClient("luna-check", { command, args: ["lsp"] }, { documentSelector });
  await client.start();
};

/** @returns {Promise<void> | undefined} */
exports.deactivate = () => client?.stop();
