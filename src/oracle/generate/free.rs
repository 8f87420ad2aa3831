//! Small programs of no particular style, in which any feature may meet any other. Most have faults.

use super::Sample;
use super::production::indented;
use super::tape::Tape;
use crate::oracle::scheduler::with_definitions;

const COUNTERS: [&str; 2] = ["i", "j"];

struct Generator<'a> {
    tape: Tape<'a>,
    lines: Vec<String>,
    in_main: bool,
    loops: usize,
    has_rules: bool,
    has_locators: bool,
    /// Division by variables, reals and unset outputs.
    has_value_slips: bool,
    has_facts: bool,
    /// The `out` of each `while` in `main` that no loop encloses.
    loop_results: Vec<String>,
}

pub fn free_form(bytes: &[u8]) -> Sample {
    let mut tape = Tape::new(bytes);
    let (has_rules, has_locators, has_value_slips) = (tape.one_in(2), tape.one_in(4), tape.one_in(3));
    let (has_facts, lines, loop_results) = (tape.one_in(4), Vec::new(), Vec::new());
    let mut generator = Generator {
        tape,
        lines,
        in_main: true,
        loops: 0,
        has_rules,
        has_locators,
        has_value_slips,
        has_facts,
        loop_results,
    };
    generator.main();
    if generator.lines.iter().any(|line| line.starts_with("part(")) {
        generator.part();
    }
    Sample { text: with_definitions(&indented(&generator.lines.join("\n"))), is_correct: false }
}

impl Generator<'_> {
    fn main(&mut self) {
        self.lines.push("sub main(int n, int m) {\ndf a, b, g, k, s, ends;".into());
        let k = self.near("n".into());
        self.lines.push(if self.tape.one_in(6) { "guess(k);".into() } else { format!("put(k, {k});") });
        // A base of values, so that not every read fails for the same plain reason.
        if self.tape.below(3) > 0 {
            let (first, last) = (self.tape.pick(&["0", "-2"]), self.tape.pick(&["n", "3 * n + 2", "n + m + 2"]));
            let rule = self.rule(Some("b[i]"), None);
            self.lines.push(format!("for i = {first}..{last} put(b[i], i){rule};"));
        }
        self.block(4, 3);
        let rules = [
            "locator_cyclic a[u] => u;",
            "locator_cyclic g[u][v] => u;",
            "locator_replicating b[u] => all;",
            "locator_cyclic g[j][i] => i;",
        ];
        self.close_sub(&rules);
    }

    fn part(&mut self) {
        self.in_main = false;
        self.lines.push("sub part(name p, int q) {\ndf t, s, ends;".into());
        self.block(2, 2);
        if self.tape.one_in(2) {
            let guard = self.tape.pick(&["q > 0", "q > 1", "q > 0", "q != 0", "q >= 0", "q % 2 == 1"]);
            let size = self.tape.pick(&["q - 1", "q / 2", "q - 2", "q - 1", "(q + 1) / 2"]);
            let name = self.tape.pick(&["p", "t", "p"]);
            self.lines.push(format!("if {guard} part({name}, {size});"));
        }
        self.close_sub(&["locator_cyclic p[u] => u;", "locator_cyclic p[u] => q;", "locator_cyclic t[u] => u + 1;"]);
    }

    fn close_sub(&mut self, locators: &[&str]) {
        let rules = if self.has_locators { format!(" @ {{ {} }}", self.tape.pick(locators)) } else { String::new() };
        self.lines.push(format!("}}{rules}"));
    }

    fn size(&mut self) -> String {
        if self.in_main { self.tape.pick(&["n", "n", "n", "m"]) } else { "q" }.into()
    }

    fn counter(&mut self) -> String {
        match (self.loops, self.tape.below(3)) {
            (0, 2) => self.size(),
            (0, value) => value.to_string(),
            (loops, choice) => COUNTERS[loops - 1 - choice / 2 % loops].into(),
        }
    }

    fn near(&mut self, number: String) -> String {
        match self.tape.pick(&["", "", "", "+", "-"]) {
            "" => number,
            op => format!("({number} {op} {})", self.tape.pick(&[1, 1, 2])),
        }
    }

    fn index(&mut self) -> String {
        let counter = self.counter();
        let index = match self.tape.below(21) {
            11 | 12 => format!("{} * {counter}", self.tape.pick(&[2, 2, 3])),
            13 => format!("{counter} {} {}", self.tape.pick(&["/", "%"]), self.tape.pick(&[2, 3])),
            14 => format!("{} - {counter}", self.size()),
            15 => format!("{counter} * {} + {}", self.size(), self.counter()),
            16 => format!("{counter} + {}", self.counter()),
            17 => format!("({} ? {counter} : {})", self.comparison(), self.counter()),
            18 if self.has_value_slips => format!("{counter} {} {}", self.tape.pick(&["%", "/"]), self.size()),
            19 if self.in_main => "k".into(),
            20 if self.in_main && !self.loop_results.is_empty() => {
                self.loop_results[self.tape.below(self.loop_results.len())].clone()
            }
            _ => counter,
        };
        self.near(index)
    }

    fn comparison(&mut self) -> String {
        let left = if self.tape.one_in(4) { self.size() } else { self.counter() };
        let right = if self.tape.one_in(2) { self.size() } else { self.tape.below(3).to_string() };
        match self.tape.pick(&[">", "<", "==", "!=", ">=", "<=", "%"]) {
            "%" => format!("{left} % 2 {} 0", self.tape.pick(&["==", "!="])),
            op => format!("{left} {op} {right}"),
        }
    }

    fn reference(&mut self, is_written: bool) -> String {
        let df = self.tape.pick(match (self.in_main, is_written) {
            (true, true) => &["a", "a", "g", "a", "g", "b"],
            (true, false) => &["b", "b", "a", "b", "a", "g"],
            (false, _) => &["p", "p", "t"],
        });
        (0..if df == "g" { 2 } else { 1 }).fold(df.into(), |text, _| format!("{text}[{}]", self.index()))
    }

    /// An element of `df` that is this instance's own.
    fn own(&self, df: &str) -> String {
        COUNTERS[..self.loops].iter().fold(df.into(), |text, counter| format!("{text}[{counter}]"))
    }

    fn block(&mut self, most: usize, depth: usize) {
        (0..=self.tape.below(most)).for_each(|_| self.statement(depth));
    }

    fn body(&mut self, header: String, depth: usize) {
        self.lines.push(header + " {");
        self.block(2, depth - 1);
        self.lines.push("}".into());
    }

    /// It may be true, rule out some sizes, or be impossible.
    fn fact(&mut self) {
        let fact = match self.tape.below(6) {
            0..=2 => format!("{} >= {}", self.size(), self.tape.below(4)),
            3 if self.in_main => format!("k {} {}", self.tape.pick(&[">=", ">", "!="]), self.tape.below(3)),
            _ => self.comparison(),
        };
        self.lines.push(format!("// luna-check: assume {fact}"));
    }

    fn statement(&mut self, depth: usize) {
        if self.has_facts && self.tape.one_in(4) {
            self.fact();
        }
        match (self.tape.below(12), self.loops) {
            (2..=7, 0) | (6 | 7, 1) if depth > 0 => self.repeat(depth),
            (8, _) if depth > 0 => self.branch(depth),
            (9, _) if self.in_main => {
                let name = if self.tape.one_in(2) {
                    format!("g[{}]", self.index())
                } else {
                    self.tape.pick(&["a", "b"]).into()
                };
                let size = if self.tape.one_in(5) { "k".into() } else { self.size() };
                self.lines.push(format!("part({name}, {size});"));
            }
            (10, _) if self.has_rules => self.ordered_pair(),
            _ => self.atomic(),
        }
    }

    fn branch(&mut self, depth: usize) {
        let first = self.comparison();
        let condition = match self.tape.below(6) {
            3 | 4 => format!("{first} {} {}", self.tape.pick(&["&&", "||"]), self.comparison()),
            5 => format!("{} > 1", self.reference(false)),
            _ => first,
        };
        self.body(format!("if {condition}"), depth);
        if self.has_rules && self.tape.one_in(8) {
            let deleted = self.reference(false);
            *self.lines.last_mut().expect("the closing brace") += &format!(" @ {{ delete {deleted}; }}");
        }
    }

    fn repeat(&mut self, depth: usize) {
        let first = if self.tape.one_in(6) { self.counter() } else { self.tape.pick(&["0", "0", "1"]).into() };
        let last = match self.tape.below(8) {
            4 => format!("{} / {}", self.size(), self.tape.pick(&[2, 3, 5])),
            5 => "3".into(),
            6 => self.counter(),
            7 if self.in_main => "k".into(),
            _ => self.size(),
        };
        let (counter, last) = (COUNTERS[self.loops], self.near(last));
        let header = if self.tape.one_in(4) {
            let op = self.tape.pick(&["<=", "<=", "<", "<", "<=", "!=", "% 3 <", ">"]);
            let first = if self.in_main && self.tape.one_in(30) { "k".into() } else { first };
            let result = self.own(&format!("ends[{}]", self.lines.len()));
            self.loop_results.extend((self.in_main && self.loops == 0).then(|| result.clone()));
            format!("while {counter} {op} {last}, {counter} = {first}..out {result}")
        } else if self.tape.one_in(16) {
            format!("for {counter} = {last}..{first}")
        } else {
            format!("for {counter} = {first}..{last}")
        };
        self.loops += 1;
        self.body(header, depth);
        self.loops -= 1;
    }

    /// A reader and a deleter that may wait for its signal, or a writer that pushes to a reader.
    fn ordered_pair(&mut self) {
        let (read, own) = (self.reference(false), self.own(&format!("s[{}]", self.lines.len())));
        let label = format!("r{}", self.lines.len());
        let pair = match self.tape.below(6) {
            0..=2 => format!("show({read}) >> ({own});\nshow(0) @ {{ request {own}; delete {read}; }};"),
            3 => format!("show({read}) >> ({own});\nshow({own}) --> ({});", self.reference(false)),
            _ => {
                let wait = self.tape.pick(&["wait", "wait", "wait", "request"]);
                let push =
                    self.tape.pick(&[&format!("afterpush {own} => {label}"), &format!("req_unlimited {own}")]).clone();
                format!("step({own}, {read}) @ {{ {push}; }};\ncf {label}: show({own}) @ {{ {wait} {own}; }};")
            }
        };
        self.lines.push(pair);
    }

    fn atomic(&mut self) {
        let callee = match self.has_value_slips && self.tape.one_in(4) {
            true => self.tape.pick(&["measure", "show_real", "measure", "fill", "forget"]),
            false => self.tape.pick(&["guess", "show", "show", "step", "put"]),
        };
        let write = (!callee.starts_with("show")).then(|| self.reference(true));
        let read = (!["guess", "fill", "forget"].contains(&callee)).then(|| self.reference(false));
        let argument = read.as_ref().map(|read| match self.tape.below(if self.has_value_slips { 8 } else { 5 }) {
            3 if self.loops > 0 => format!("{read} / ({} + 3)", self.counter()),
            4 => format!("{read} + {}", self.reference(false)),
            5 => format!("12 / {read}"),
            6 => format!("{read} / ({})", self.index()),
            7 => format!("{read} * 0.5"),
            _ => read.clone(),
        });
        let rule = self.rule(write.as_deref(), read.as_deref());
        let arguments: Vec<String> = write.into_iter().chain(argument).collect();
        self.lines.push(format!("{callee}({}){rule};", arguments.join(", ")));
    }

    fn rule(&mut self, write: Option<&str>, read: Option<&str>) -> String {
        match (if self.has_rules { self.tape.below(14) } else { 0 }, write, read) {
            (4..=6, Some(write), _) => {
                let count =
                    if self.tape.one_in(3) { self.size() } else { self.tape.pick(&["1", "2", "3", "0"]).into() };
                format!(" @ {{ req_count {write} = {count}; }}")
            }
            (7, _, Some(read)) => format!(" --> ({read})"),
            (8, _, Some(read)) => format!(" @ {{ delete {read}; }}"),
            (9, ..) => format!(" @ {{ request {}; }}", self.reference(false)),
            (10, None, _) => format!(" >> ({})", self.reference(true)),
            (11, ..) if self.has_locators => format!(" @ {{ locator_cyclic: {}; }}", self.counter()),
            (12, _, Some(read)) if self.has_locators => {
                format!(
                    " @ {{ locator_cyclic: {read}{}; }}",
                    if self.tape.one_in(2) { format!(" + {read}") } else { String::new() }
                )
            }
            (13, ..) => format!(" @ {{ request_preliminary {}; }}", self.reference(false)),
            _ => String::new(),
        }
    }
}
