//! Correct programs in the styles of real ones, about half of them with one small slip.

use super::tape::Tape;
use super::{
    Sample, counts, deletes, facts, loops, placement, protocol, reals, recursion, sizes, splits, template, wavefronts,
};
use crate::oracle::scheduler::with_definitions;

/// In the notation of `template`, and correct wherever the sizes `N` and `M` are positive.
/// `H` is a real parameter. A `§` in the name of a sub tells it from those of other patterns.
pub struct Pattern {
    /// The inside of a block.
    pub body: String,
    pub subs: String,
}

impl Pattern {
    pub fn new(body: impl Into<String>) -> Pattern {
        Pattern { body: body.into(), subs: String::new() }
    }

    pub fn with_subs(self, subs: impl Into<String>) -> Pattern {
        Pattern { subs: subs.into(), ..self }
    }
}

pub type Family = &'static [fn(&mut Tape) -> Pattern];

const FAMILIES: [Family; 16] = [
    counts::PATTERNS,
    counts::PATTERNS,
    deletes::PATTERNS,
    deletes::PATTERNS,
    splits::PATTERNS,
    wavefronts::PATTERNS,
    loops::PATTERNS,
    recursion::PATTERNS,
    recursion::PATTERNS,
    placement::PATTERNS,
    protocol::PATTERNS,
    protocol::PATTERNS,
    sizes::PATTERNS,
    sizes::PATTERNS,
    facts::PATTERNS,
    reals::PATTERNS,
];

pub fn production(bytes: &[u8]) -> Sample {
    let tape = &mut Tape::new(bytes);
    let (has_slip, is_guarded) = (tape.one_in(2), !tape.one_in(4));
    let (mut main, mut subs) = (String::new(), String::new());
    for part in 0..=usize::from(tape.one_in(5)) {
        let family = tape.pick(&FAMILIES);
        let Pattern { body, subs: own } = tape.pick(family)(tape);
        let guard = match (is_guarded, tape.one_in(5)) {
            (true, false) => "if «‹N > 0¦N >= 0› && M > 0¦N >= 1 && ‹M >= 1¦M >= 0›¦N > 1 && M > 1»",
            (true, true) => {
                "// luna-check: assume «‹N > 0¦N >= 0› && M > 0¦N >= 2 && ‹M >= 1¦M >= -1›»\nfor only = 0..0"
            }
            (false, _) => "for only = 0..0",
        };
        let (real, real_param) = if body.contains('H') { (", H", ", real H") } else { ("", "") };
        let (statement, wrapper) = match tape.below(6) {
            4 => (
                format!("{guard} part§(N, M{real});"),
                format!("sub part§(int n, int m{real_param}) {{\n{}\n}}", sized(&body, ["n", "m"])),
            ),
            5 => (format!("{guard} for again = 0..1 {{\n{body}\n}}"), String::new()),
            _ => (format!("{guard} {{\n{body}\n}}"), String::new()),
        };
        main += &format!("{statement}\n").replace('§', &part.to_string());
        subs += &format!("{wrapper}\n{own}\n").replace('§', &part.to_string());
    }
    let constants = [
        tape.one_in(4).then(|| tape.pick(&[6, 9, 16, 21, 32, 37, 64, 130, 130, 300, 1200, 4000])),
        tape.one_in(4).then(|| tape.pick(&[2, 3, 4, 5, 8, 11])),
    ];
    let (mut defines, mut params, mut sizes) = (String::new(), Vec::new(), ["n", "m"]);
    for ((size, name), constant) in sizes.iter_mut().zip(["$N", "$M"]).zip(constants) {
        match constant {
            Some(value) => defines += &format!("#define {} {value}\n", &std::mem::replace(size, name).to_uppercase()),
            None => params.push(format!("int {size}")),
        }
    }
    params.extend(main.contains('H').then(|| "real H".into()));
    let text = sized(&format!("sub main({}) {{\n{main}}}\n{subs}", params.join(", ")), sizes);
    let text = template::finish(template::vary(text, tape), has_slip, tape);
    Sample { text: with_definitions(&(defines + &indented(&text))), is_correct: is_guarded && !has_slip }
}

fn sized(text: &str, [n, m]: [&str; 2]) -> String {
    text.replace('N', n).replace('M', m).replace('H', "h")
}

pub fn indented(text: &str) -> String {
    let (mut result, mut depth) = (String::new(), 0);
    for line in text.lines().map(str::trim).filter(|line| !line.is_empty()) {
        result += &format!("{}{line}\n", "    ".repeat(depth - usize::from(line.starts_with('}'))));
        depth = depth + line.matches('{').count() - line.matches('}').count();
    }
    result
}
