//! Programs whose text has more than one use: other macro values, `#ifdef` branches, sizes, callers and includers.

use super::production::indented;
use super::tape::Tape;
use crate::Options;
use crate::oracle::scheduler::with_definitions;

pub const MAIN: &str = "main.fa";
pub const LIBRARY: &str = "library.inc";

/// Each file but the library is a program with the parameters `n` and `m`. `-D` can set `P`, `A` and `B`.
pub struct Folder {
    pub files: Vec<(&'static str, String)>,
    /// For the check that looks for fixes.
    pub options: Options,
    /// Text that is right as it stands, so that no sure fix may change it.
    pub keeps: Option<String>,
}

fn reader(tape: &mut Tape) -> String {
    let inner = tape.pick(&[
        "show(x[i]);",
        "show(x[n - 1 - i]);",
        "if i > 0 show(x[i - 1]);",
        "for k = 1..$P - 2 show(x[i] + k);",
        "for k = 0..$P - 1 if k % 2 == 0 show(x[i] + k);",
        "if $P > 2 show(x[i]);",
        "for k = 1..m - 2 show(x[i] + k);",
        "for k = 0..m - 1 if k % 2 == 0 show(x[i] + k);",
        "for k = 1..m - 2 show(x[i] + k);\nfor i = 0..n - 1 show(x[i]);",
        "if m > 2 show(x[i]);",
        "if i % m == 0 show(x[i]);",
    ]);
    format!("for i = 0..n - 1 {inner}")
}

fn readers(tape: &mut Tape) -> String {
    let mut text = reader(tape);
    for _ in 0..tape.below(3) {
        let own = reader(tape);
        text += &match tape.below(8) {
            4 => format!("\n#ifdef A\n{own}\n#endif"),
            5 => format!("\n#ifndef A\n{own}\n#else\n{}\n#endif", reader(tape)),
            6 => format!("\n#ifdef A\n#ifdef B\n{own}\n#endif\n#endif"),
            7 => "\n#ifdef B\nshow(n);\n#endif".into(),
            _ => format!("\n{own}"),
        };
    }
    text
}

/// One write, without a count or with one that may be too low.
pub fn many_uses(bytes: &[u8]) -> Folder {
    let tape = &mut Tape::new(bytes);
    let rule = if tape.one_in(4) { " @ { req_count x[i] = 1; }" } else { "" };
    let default = format!("#ifndef P\n#define P {}\n#endif\n", tape.pick(&["4", "5", "(2 + 2)"]));
    let produce = format!("sub produce(int n, int m, name x) {{\nfor i = 0..n - 1 put(x[i], i){rule};\n}}\n");
    let library = with_definitions(&indented(&(default + &produce)));
    let sub = |name: &str, first: &str, tape: &mut Tape| {
        indented(&format!("sub {name}(int n, int m) {{\ndf x;\n{first}\nproduce(n, m, x);\n{}\n}}", readers(tape)))
    };
    let program = |subs: String| format!("#include \"{LIBRARY}\"\n{}", with_definitions(&subs));
    let (mut options, mut files) = (Options::default().with_fixes().with_leaks(), vec![(LIBRARY, library)]);
    let mut main = match tape.below(6) {
        4 => {
            options = options.entry("solve");
            sub("solve", "", tape) + &sub("main", "solve(n, m);", tape)
        }
        5 => {
            files.push(("other.fa", program(sub("main", "", tape))));
            sub("main", "", tape)
        }
        _ => sub("main", "", tape),
    };
    match tape.below(8) {
        2 => options = options.argument("m", "5"),
        3 => options = options.assume("m >= 3"),
        4 | 5 => main = format!("// luna-check: assume m >= 3\n{main}"),
        6 => options = options.define("P", "6"),
        7 => options = options.define("A", "1"),
        _ => {}
    }
    files.push((MAIN, program(main)));
    Folder { files, options, keeps: None }
}

/// Counts that are too low because a reader is wrong, or that come from an argument which is also data.
pub fn hidden_mistakes(bytes: &[u8]) -> Folder {
    let tape = &mut Tape::new(bytes);
    let count = tape.pick(&["1", "m"]);
    let repeat = if count == "m" { "for k = 1..m " } else { "" };
    let (subs, body, keeps) = match tape.below(3) {
        0 => {
            let slip = tape.pick(&["a[n - 1 - i]", "b[i / 2]", "b[0]", "b[n - 1]", "b[i - i % 2]"]);
            let body = format!(
                "df a, b;
                 for i = 0..n - 1 put(a[i], i) @ {{ req_count a[i] = {count}; }};
                 for i = 0..n - 1 put(b[i], i) @ {{ req_count b[i] = {count}; }};
                 {repeat}for i = 0..n - 1 show(a[i] + {slip});"
            );
            let keeps = body.lines().take(3).skip(1).map(str::trim).collect::<Vec<_>>().join("\n    ");
            (String::new(), body, keeps)
        }
        1 => {
            let slip = tape.pick(&["a[i][i]", "a[j][j]", "a[i][j / 2]", "a[0][j]", "a[i > j ? i : j][i > j ? j : i]"]);
            let rule = format!("req_count a[i][j] = {count};");
            let body = format!(
                "df a;
                 for i = 0..n - 1 for j = 0..n - 1 put(a[i][j], i) @ {{ {rule} }};
                 {repeat}for i = 0..n - 1 for j = 0..n - 1 show({slip});"
            );
            (String::new(), body, rule)
        }
        _ => {
            let data = tape.pick(&["put(x, 10 * k)", "if k > 0 put(x, 1)", "for j = k..k put(x, j)"]);
            let (call, readers) = (format!("make(x, {})", tape.pick(&[2, 8])), tape.pick(&["n", "n + 1", "9"]));
            let subs = format!("sub make(name x, int k) {{\n{data} @ {{ req_count x = k; }};\n}}\n");
            (subs, format!("df x;\n{call};\nfor i = 1..{readers} show(x);\nshow(x);"), call)
        }
    };
    let text = with_definitions(&indented(&format!("{subs}sub main(int n, int m) {{\n{body}\n}}")));
    Folder { files: vec![(MAIN, text)], options: Options::default().with_fixes(), keeps: Some(keeps) }
}
