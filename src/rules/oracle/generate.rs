//! Random small programs, as text and as a tree. Every statement has a line of its own.

#[derive(Clone, Debug)]
pub enum Number {
    Constant(i64),
    Name(&'static str),
    Binary(&'static str, Box<[Number; 2]>),
    Choice(Box<[Number; 3]>),
}

#[derive(Debug)]
pub struct Reference {
    pub df: &'static str,
    pub indices: Vec<Number>,
}

#[derive(Debug)]
pub enum Statement {
    Atomic { line: u32, write: Option<Reference>, read: Option<Reference> },
    Loop { counter: &'static str, first: Number, last: Number, body: Vec<Statement> },
    If { condition: Number, body: Vec<Statement> },
    Call { name: Reference, size: Number },
}

pub struct Sample {
    pub text: String,
    /// What `main` stores in the DF `k`.
    pub k: Number,
    pub main: Vec<Statement>,
    /// The body of `part(name p, int q)`, which has a DF `t` of its own.
    pub part: Vec<Statement>,
}

impl std::fmt::Display for Number {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        match self {
            Number::Constant(value) => write!(f, "{value}"),
            Number::Name(name) => write!(f, "{name}"),
            Number::Binary(op, pair) => write!(f, "({} {op} {})", pair[0], pair[1]),
            Number::Choice(parts) => write!(f, "({} ? {} : {})", parts[0], parts[1], parts[2]),
        }
    }
}

impl std::fmt::Display for Reference {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(f, "{}", self.df)?;
        self.indices.iter().try_for_each(|index| write!(f, "[{index}]"))
    }
}

fn binary(op: &'static str, left: Number, right: Number) -> Number {
    Number::Binary(op, Box::new([left, right]))
}

const COUNTERS: [&str; 2] = ["i", "j"];

/// Each byte of the tape makes one choice, and zero makes the plainest, so a shorter tape is a simpler program.
struct Generator<'a> {
    tape: std::slice::Iter<'a, u8>,
    lines: Vec<String>,
    has_rules: bool,
    in_main: bool,
    loops: usize,
}

pub fn generate(tape: &[u8], has_rules: bool) -> Sample {
    let mut generator = Generator { tape: tape.iter(), lines: Vec::new(), has_rules, in_main: false, loops: 0 };
    generator.line("import put(name); import show(int); import step(name, int);".into());
    generator.line("C++ sub set(name x, int v) ${{ x = v; $}}".into());
    generator.line("sub part(name p, int q) { df t, ends;".into());
    let part = generator.block(2, 2);
    let placement = if has_rules { generator.pick(&["", "", "", " @ { locator_cyclic p[u] => u; }"]) } else { "" };
    generator.line(format!("}}{placement}"));
    generator.in_main = true;
    let k = generator.near(Number::Name("n"));
    generator.line(format!("sub main(int n, int m) {{ df a, b, g, k, ends; set(k, {k});"));
    let main = generator.block(5, 3);
    generator.line("}".into());
    Sample { text: generator.lines.join("\n"), k, main, part }
}

impl Generator<'_> {
    fn below(&mut self, count: usize) -> usize {
        self.tape.next().map_or(0, |&byte| usize::from(byte) % count)
    }

    fn pick<T: Copy>(&mut self, options: &[T]) -> T {
        options[self.below(options.len())]
    }

    fn line(&mut self, text: String) -> u32 {
        self.lines.push(text);
        self.lines.len() as u32
    }

    fn size(&mut self) -> Number {
        Number::Name(if self.in_main { self.pick(&["n", "n", "n", "m"]) } else { "q" })
    }

    fn counter(&mut self) -> Number {
        match (self.loops, self.below(3)) {
            (0, 2) => self.size(),
            (0, value) => Number::Constant(value as i64),
            (loops, choice) => Number::Name(COUNTERS[loops - 1 - choice / 2 % loops]),
        }
    }

    fn near(&mut self, number: Number) -> Number {
        match self.pick(&["", "", "", "+", "-"]) {
            "" => number,
            op => binary(op, number, Number::Constant(self.pick(&[1, 1, 2]))),
        }
    }

    fn index(&mut self) -> Number {
        let counter = self.counter();
        let index = match self.below(16) {
            9 | 10 => binary("*", Number::Constant(self.pick(&[2, 2, 3])), counter),
            11 => binary(self.pick(&["/", "%"]), counter, Number::Constant(self.pick(&[2, 3]))),
            12 => binary("-", self.size(), counter),
            13 => binary("+", binary("*", counter, self.size()), self.counter()),
            14 => binary("+", counter, self.counter()),
            15 => Number::Choice(Box::new([self.comparison(), counter, self.counter()])),
            _ => counter,
        };
        self.near(index)
    }

    fn comparison(&mut self) -> Number {
        let left = if self.below(4) == 3 { self.size() } else { self.counter() };
        let right = if self.below(2) == 0 { Number::Constant(self.pick(&[0, 1, 2])) } else { self.size() };
        match self.pick(&[">", "<", "==", "!=", ">=", "<=", "%"]) {
            "%" => binary(self.pick(&["==", "!="]), binary("%", left, Number::Constant(2)), Number::Constant(0)),
            op => binary(op, left, right),
        }
    }

    fn reference(&mut self) -> Reference {
        let df = if self.in_main { self.pick(&["a", "a", "b", "g"]) } else { self.pick(&["p", "p", "t"]) };
        Reference { df, indices: (0..if df == "g" { 2 } else { 1 }).map(|_| self.index()).collect() }
    }

    fn block(&mut self, most: usize, depth: usize) -> Vec<Statement> {
        (0..=self.below(most)).map(|_| self.statement(depth)).collect()
    }

    fn body(&mut self, header: String, depth: usize) -> Vec<Statement> {
        self.line(header + " {");
        let body = self.block(2, depth - 1);
        self.line("}".into());
        body
    }

    fn statement(&mut self, depth: usize) -> Statement {
        match (self.below(10), self.loops) {
            (2..=7, 0) | (6 | 7, 1) if depth > 0 => self.repeat(depth),
            (8, _) if depth > 0 => {
                let mut condition = self.comparison();
                if self.below(3) == 2 {
                    condition = binary(self.pick(&["&&", "||"]), condition, self.comparison());
                }
                Statement::If { body: self.body(format!("if {condition}"), depth), condition }
            }
            (9, _) if self.in_main => {
                let df = self.pick(&["a", "g", "g"]);
                let name = Reference { df, indices: (df == "g").then(|| self.index()).into_iter().collect() };
                let size = self.size();
                self.line(format!("part({name}, {size});"));
                Statement::Call { name, size }
            }
            _ => self.atomic(),
        }
    }

    fn repeat(&mut self, depth: usize) -> Statement {
        let first = if self.below(6) == 5 { self.counter() } else { Number::Constant(self.pick(&[0, 0, 1])) };
        let last = match self.below(8) {
            5 => Number::Constant(3),
            6 => self.counter(),
            7 if self.in_main => Number::Name("k"),
            _ => self.size(),
        };
        let (counter, last) = (COUNTERS[self.loops], self.near(last));
        let header = if self.below(5) < 4 {
            format!("for {counter} = {first}..{last}")
        } else {
            let outer: String = COUNTERS[..self.loops].iter().map(|outer| format!("[{outer}]")).collect();
            format!("while {counter} <= {last}, {counter} = {first}..out ends[{}]{outer}", self.lines.len())
        };
        self.loops += 1;
        let body = self.body(header, depth);
        self.loops -= 1;
        Statement::Loop { counter, first, last, body }
    }

    fn atomic(&mut self) -> Statement {
        let callee = self.pick(&["put", "put", "show", "step"]);
        let write = (callee != "show").then(|| self.reference());
        let read = (callee != "put").then(|| self.reference());
        let rule = match (if self.has_rules { self.below(6) } else { 0 }, &write, &read) {
            (3, Some(write), _) => format!(" @ {{ req_count {write} = {}; }}", self.pick(&[1, 2])),
            (4, _, Some(read)) => format!(" --> ({read})"),
            (5, _, Some(read)) => format!(" @ {{ delete {read}; }}"),
            _ => String::new(),
        };
        let arguments: Vec<String> = write.iter().chain(&read).map(Reference::to_string).collect();
        Statement::Atomic { line: self.line(format!("{callee}({}){rule};", arguments.join(", "))), write, read }
    }
}
