// @ts-check
const { execFile } = require("node:child_process");
const vscode = require("vscode");
const { LanguageClient } = require("vscode-languageclient/node");

const SETTING = "luna-check.path";

/** @type {LanguageClient | undefined} */
let client;

/**
 * @param {string} command
 * @returns {Promise<boolean>}
 */
const runs = (command) => new Promise((resolve) => execFile(command, ["--version"], (error) => resolve(!error)));

/**
 * @param {string} command
 * @returns {Promise<void>}
 */
async function explainAbsence(command) {
  const advice = `Cannot run "${command}". Install luna-check and put it on the PATH, or give its full path in the setting ${SETTING}.`;
  if (await vscode.window.showErrorMessage(advice, "Open the setting")) {
    await vscode.commands.executeCommand("workbench.action.openSettings", SETTING);
  }
}

/** @returns {Promise<void>} */
async function restart() {
  await client?.stop();
  client = undefined;
  /** @type {string} */
  const command = vscode.workspace.getConfiguration().get(SETTING) || "luna-check";
  if (!(await runs(command))) {
    void explainAbsence(command);
    return;
  }
  // The server checks a program against the unsaved text of its C++ and of its settings too.
  const documentSelector = [
    { language: "luna", scheme: "file" },
    { language: "luna", scheme: "untitled" },
    { language: "cpp", scheme: "file" },
    { language: "c", scheme: "file" },
    { pattern: "**/*.inc", scheme: "file" },
    { pattern: "**/luna-check.toml", scheme: "file" },
  ];
  client = new LanguageClient("luna-check", { command, args: ["lsp"] }, { documentSelector });
  await client.start();
}

/**
 * @param {vscode.ExtensionContext} context
 * @returns {Promise<void>}
 */
exports.activate = (context) => {
  let latest = restart();
  const listener = vscode.workspace.onDidChangeConfiguration((change) => {
    if (change.affectsConfiguration(SETTING)) latest = latest.then(restart, restart);
  });
  context.subscriptions.push(listener);
  return latest;
};

/** @returns {Promise<void> | undefined} */
exports.deactivate = () => client?.stop();
