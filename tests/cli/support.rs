//! A scratch folder, and runs of the binary in it.

use std::path::{Path, PathBuf};
use std::time::Duration;

use serde_json::Value;

pub const BINARY: &str = env!("CARGO_BIN_EXE_luna-check");
pub const ROOT: &str = env!("CARGO_MANIFEST_DIR");

/// One line, so that a program's own lines start at 2.
pub const IMPORTS: &str = "import put(name, int); import show(int);\n";

/// LUNA21 at 5:23.
pub const OVERRUN: &str = "import put(name, int); import show(int);
sub main(int n) {
    df x;
    for i = 0..n - 1 put(x[i], i);
    for i = 0..n show(x[i]);
}
";

pub fn mended() -> String {
    OVERRUN.replace("0..n show", "0..n - 1 show")
}

/// Like `OVERRUN`, but one more iteration of the writing loop would read past `y`.
pub fn hemmed_in() -> String {
    OVERRUN.replace("df x;", "df x, y; for i = 0..n - 1 put(y[i], i);").replace("x[i], i", "x[i], y[i]")
}

/// After `IMPORTS`.
pub fn program(text: &str) -> Folder {
    Folder::with_main(format!("{IMPORTS}{text}\n"))
}

pub struct Folder(tempfile::TempDir);

#[derive(Debug)]
pub struct Outcome {
    pub status: i32,
    pub out: String,
    pub err: String,
}

impl Folder {
    pub fn new() -> Self {
        Folder(tempfile::Builder::new().prefix("luna").tempdir().unwrap())
    }

    pub fn with_main(text: impl AsRef<[u8]>) -> Self {
        Folder::new().with("main.fa", text)
    }

    pub fn with(self, name: &str, text: impl AsRef<[u8]>) -> Self {
        self.write(name, text);
        self
    }

    pub fn write(&self, name: &str, text: impl AsRef<[u8]>) {
        std::fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        std::fs::write(self.path(name), text).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn command(&self, arguments: &str) -> assert_cmd::Command {
        command(self.0.path(), arguments)
    }

    pub fn run(&self, arguments: &str) -> Outcome {
        finish(&mut self.command(arguments))
    }

    pub fn report(&self, arguments: &str) -> Value {
        self.run(&format!("--format report {arguments}")).json()
    }

    /// No finding, and no undecided check.
    #[track_caller]
    pub fn assert_proved(&self, arguments: &str) {
        let report = self.report(arguments);
        assert_eq!(list(&report["findings"]), [Value::Null; 0]);
        assert!(list(&report["checks"]).iter().all(|check| check["status"] != "undecided"), "{report}");
    }

    /// Such as `error LUNA21 5`.
    pub fn findings(&self, arguments: &str) -> Vec<String> {
        let line = |finding: &Value| {
            let words = [&finding["severity"], &finding["error_code"]].map(|word| word.as_str().unwrap());
            format!("{} {}", words.join(" "), finding["location"]["begin"]["line"])
        };
        list(&self.report(arguments)["findings"]).iter().map(line).collect()
    }
}

/// `arguments` are split at blanks.
pub fn command(folder: &Path, arguments: &str) -> assert_cmd::Command {
    // Only a backstop, so that a hang fails its test and not the whole run.
    const PATIENCE: Duration = Duration::from_secs(300);
    let mut command = assert_cmd::Command::new(BINARY);
    for name in ["LANG", "LC_ALL", "LC_MESSAGES", "NO_COLOR", "CLICOLOR", "CLICOLOR_FORCE", "CXX_FLAGS", "LDFLAGS"] {
        command.env_remove(name);
    }
    command.current_dir(folder).args(arguments.split_whitespace()).timeout(PATIENCE);
    command
}

pub fn in_project(arguments: &str) -> Outcome {
    finish(&mut command(Path::new(ROOT), arguments))
}

pub fn finish(command: &mut assert_cmd::Command) -> Outcome {
    let output = command.output().unwrap();
    let [out, err] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    Outcome { status: output.status.code().unwrap_or_else(|| panic!("killed by a signal: {err}")), out, err }
}

pub fn list(value: &Value) -> &[Value] {
    value.as_array().unwrap_or_else(|| panic!("not an array: {value}"))
}

#[track_caller]
pub fn assert_has(text: &str, parts: &[&str]) {
    for part in parts {
        assert!(text.contains(part), "no {part:?} in:\n{text}");
    }
}

/// Applies the edits of a fix from a report, all in one ASCII text.
pub fn with_fix(text: &str, fix: &Value) -> String {
    let offset = |at: &Value| {
        let [line, column] = ["line", "column"].map(|key| at[key].as_u64().unwrap() as usize - 1);
        text.split_inclusive('\n').take(line).map(str::len).sum::<usize>() + column
    };
    let range = |edit: &Value| offset(&edit["location"]["begin"])..offset(&edit["location"]["end"]);
    let mut edits: Vec<&Value> = list(&fix["edits"]).iter().collect();
    edits.sort_by_key(|edit| range(edit).start);
    edits.into_iter().rev().fold(text.to_owned(), |mut text, edit| {
        text.replace_range(range(edit), edit["text"].as_str().unwrap());
        text
    })
}

impl Outcome {
    pub fn json(&self) -> Value {
        serde_json::from_str(&self.out).unwrap_or_else(|error| panic!("{error}: {self:?}"))
    }

    #[track_caller]
    pub fn shows(self, status: i32, parts: &[&str]) -> Self {
        assert_eq!(self.status, status, "{self:?}");
        assert_has(&self.out, parts);
        self
    }

    /// Status 2, with one line on standard error and nothing else.
    #[track_caller]
    pub fn refuses(self, parts: &[&str]) {
        assert_eq!((self.status, self.out.as_str(), self.err.lines().count()), (2, "", 1), "{self:?}");
        assert_has(&self.err, parts);
    }
}
