//! As much of the C++ preprocessor as signatures need. Where it cannot tell what the compiler would see, it records
//! the doubt instead of choosing.

use std::path::{Path, PathBuf};
use std::rc::Rc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::lexer::{Token, tokenize};
use super::library::may_define_macro;
use super::tree::Text;
use crate::base::source::{Files, SourceFile, Sources, Span, decode, normalize};

/// Stands where text was left out, so that a function body around it is not trusted.
pub(super) const GAP_MARK: &str = "luna_unknown_text";
const LARGEST_FILE: usize = 2 << 20;
const TOKEN_BUDGET: usize = 1_000_000;
const DEEPEST: usize = 64;

#[derive(Default)]
pub(super) struct Doubts {
    /// Text that may define any function was out of reach.
    pub has_gaps: bool,
    /// Names in text that may or may not be compiled, or that did not parse.
    pub names: FxHashSet<String>,
}

struct Macro {
    params: Option<Vec<Rc<str>>>,
    body: Vec<Token>,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Liveness {
    Dead,
    Doubtful,
    Live,
}

struct Conditional {
    current: Liveness,
    /// The best that a later branch can be.
    remaining: Liveness,
}

pub(super) struct Preprocessor<'a> {
    files: &'a dyn Files,
    sources: &'a mut Sources,
    follows_includes: bool,
    pub doubts: Doubts,
    loaded: FxHashMap<PathBuf, Rc<[Token]>>,
    macros: FxHashMap<Rc<str>, Rc<Macro>>,
    doubtful_macros: FxHashSet<Rc<str>>,
    included_once: FxHashSet<PathBuf>,
    /// A header that we did not see may have defined any macro.
    missed_header: bool,
    spent: usize,
}

impl<'a> Preprocessor<'a> {
    pub fn new(files: &'a dyn Files, sources: &'a mut Sources, follows_includes: bool) -> Self {
        Preprocessor {
            files,
            sources,
            follows_includes,
            doubts: Doubts::default(),
            loaded: FxHashMap::default(),
            macros: FxHashMap::default(),
            doubtful_macros: FxHashSet::default(),
            included_once: FxHashSet::default(),
            missed_header: false,
            spent: 0,
        }
    }

    pub fn start_unit(&mut self) {
        self.macros.clear();
        self.doubtful_macros.clear();
        self.included_once.clear();
        self.missed_header = false;
        self.define(&tokenize("__cplusplus 201103L", |_, _| Span::default()));
    }

    pub fn file(&mut self, path: &Path) -> Text {
        let mut text = Text::default();
        self.include(path, Liveness::Live, 0, &mut text);
        text
    }

    /// Text from the LuNA file; all of it counts as typed at `span`.
    pub fn block(&mut self, source: &str, span: Span, folder: &Path) -> Text {
        let mut text = Text::default();
        if source.len() > LARGEST_FILE {
            self.doubts.has_gaps = true;
        } else {
            self.run(&tokenize(source, |_, _| span), &folder.join("-"), Liveness::Live, 0, &mut text);
        }
        text
    }

    fn include(&mut self, path: &Path, liveness: Liveness, depth: usize, text: &mut Text) {
        if self.included_once.contains(&normalize(path)) {
            return;
        }
        match self.load(path).filter(|tokens| depth < DEEPEST && self.spend(tokens.len())) {
            Some(tokens) => self.run(&tokens, path, liveness, depth, text),
            None => (self.doubts.has_gaps, self.missed_header) = (true, true),
        }
    }

    fn load(&mut self, path: &Path) -> Option<Rc<[Token]>> {
        let key = normalize(path);
        if !self.loaded.contains_key(&key) {
            let bytes = Some(path).filter(|_| self.follows_includes).and_then(|path| self.files.read(path).ok())?;
            let text = decode(Some(&bytes).filter(|bytes| bytes.len() <= LARGEST_FILE)?)?.text;
            let id = self.sources.add(SourceFile::new(&key.to_string_lossy(), &key, text));
            let tokens = tokenize(&self.sources.file(id).text, |start, end| Span::new(id, start, end));
            self.loaded.insert(key.clone(), tokens.into());
        }
        self.loaded.get(&key).cloned()
    }

    fn spend(&mut self, tokens: usize) -> bool {
        self.spent += tokens + 1;
        self.doubts.has_gaps |= self.spent > TOKEN_BUDGET;
        self.spent <= TOKEN_BUDGET
    }

    fn run(&mut self, mut rest: &[Token], path: &Path, outer: Liveness, depth: usize, text: &mut Text) {
        let mut open: Vec<Conditional> = Vec::new();
        while let Some(first) = rest.first() {
            let is_directive = first.starts_line && first.is("#");
            let ends_run = |token: &Token| token.starts_line && (is_directive || token.is("#"));
            let (run, later) = rest.split_at(1 + rest[1..].iter().take_while(|token| !ends_run(token)).count());
            rest = later;
            let liveness = open.last().map_or(outer, |conditional| conditional.current);
            if !is_directive {
                self.emit(run, liveness, text);
                continue;
            }
            let Some((word, line)) = run[1..].split_first() else { continue };
            match &*word.text {
                "if" | "ifdef" | "ifndef" | "elif" | "else" => {
                    if word.text.starts_with("if") {
                        open.push(Conditional { current: liveness, remaining: liveness });
                    }
                    let Some(conditional) = open.last_mut() else { continue };
                    let (current, remaining) = match self.condition(&word.text, line, rest) {
                        Some(true) => (Liveness::Live, Liveness::Dead),
                        Some(false) => (Liveness::Dead, Liveness::Live),
                        None => (Liveness::Doubtful, Liveness::Doubtful),
                    };
                    conditional.current = conditional.remaining.min(current);
                    conditional.remaining = conditional.remaining.min(remaining);
                }
                "endif" => drop(open.pop()),
                _ if liveness == Liveness::Dead => {}
                "define" | "undef" if liveness == Liveness::Doubtful => {
                    self.doubtful_macros.extend(line.first().map(|name| name.text.clone()));
                    self.doubt(line);
                }
                "define" => self.define(line),
                "undef" => drop(line.first().map(|name| self.macros.remove(&name.text))),
                "pragma" if line.first().is_some_and(|word| word.is("once")) => {
                    self.included_once.insert(normalize(path));
                }
                "include" => match line.first().map_or("", |name| &name.text) {
                    name if name == "<" || name.ends_with("ucenv.h\"") => {}
                    name => {
                        self.include(&path.with_file_name("").join(name.trim_matches('"')), liveness, depth + 1, text)
                    }
                },
                _ => {}
            }
        }
    }

    fn emit(&mut self, run: &[Token], liveness: Liveness, text: &mut Text) {
        if liveness == Liveness::Dead {
            return;
        }
        let expanded = self.expand(run, &mut Vec::new(), 0);
        if liveness == Liveness::Doubtful {
            self.doubt(&expanded);
            text.push(&run[0].reworded(&format!("int {GAP_MARK};")));
            return;
        }
        for token in &expanded {
            if self.doubtful_macros.contains(&token.text) {
                text.push(&token.reworded(GAP_MARK));
            } else {
                text.push(token);
            }
        }
    }

    fn doubt(&mut self, tokens: &[Token]) {
        self.doubts.has_gaps |= tokens.iter().any(|token| token.is("##"));
        self.doubts.names.extend(tokens.iter().filter(|token| token.is_name()).map(|token| token.text.to_string()));
    }

    fn define(&mut self, line: &[Token]) {
        let Some((name, mut body)) = line.split_first() else { return };
        let (mut params, mut rest_name) = (None, None);
        if body.first().is_some_and(|open| open.is("(") && !open.after_space) {
            let Some(close) = body.iter().position(|token| token.is(")")) else { return };
            // GNU's `args...` is `...` under a name.
            rest_name = matches!(&body[..close], [.., name, dots] if name.is_name() && dots.is("..."))
                .then(|| &body[close - 2].text);
            let names = body[1..close].iter().filter(|token| !token.is(",") && Some(&token.text) != rest_name);
            params =
                Some(names.map(|name| if name.is("...") { "__VA_ARGS__".into() } else { name.text.clone() }).collect());
            body = &body[close + 1..];
        }
        let renamed =
            |token: &Token| if Some(&token.text) == rest_name { token.reworded("__VA_ARGS__") } else { token.clone() };
        self.macros.insert(name.text.clone(), Rc::new(Macro { params, body: body.iter().map(renamed).collect() }));
    }

    /// Names with a leading underscore belong to the compiler and the platform, of which we know only that it
    /// is not Windows.
    fn is_defined(&self, name: &str) -> Option<bool> {
        match self.macros.contains_key(name) {
            _ if self.doubtful_macros.contains(name) => None,
            true => Some(true),
            false if ["_WIN32", "_WIN64", "_MSC_VER"].contains(&name) => Some(false),
            false => (!self.missed_header && !name.starts_with('_') && !may_define_macro(name)).then_some(false),
        }
    }

    fn condition(&mut self, word: &str, line: &[Token], following: &[Token]) -> Option<bool> {
        let name = line.first().map_or("", |name| &name.text);
        let is_guard = matches!(following, [_, define, same, ..] if define.is("define") && same.is(name));
        match word {
            "else" => return Some(true),
            "ifndef" if is_guard && !may_define_macro(name) => return Some(!self.macros.contains_key(name)),
            "ifdef" | "ifndef" => return Some(self.is_defined(name)? == (word == "ifdef")),
            _ => {}
        }
        let mut plain = Vec::new();
        let mut rest = line;
        while let Some(token) = rest.split_off_first() {
            if !token.is("defined") {
                plain.push(token.clone());
                continue;
            }
            let bracketed = usize::from(rest.first()?.is("("));
            let value = self.is_defined(&rest.split_off(..1 + 2 * bracketed)?[bracketed].text);
            plain.push(token.reworded(value.map_or("_unknown", |defined| if defined { "1" } else { "0" })));
        }
        let numbers =
            self.expand(&plain, &mut Vec::new(), 0).into_iter().map(|token| match self.is_defined(&token.text) {
                _ if token.is("true") => token.reworded("1"),
                Some(false) if token.is_name() => token.reworded("0"),
                _ => token,
            });
        super::condition::holds(&numbers.collect::<Vec<_>>())
    }

    fn expand(&mut self, mut rest: &[Token], open: &mut Vec<Rc<str>>, depth: usize) -> Vec<Token> {
        let mut result = Vec::with_capacity(rest.len());
        while let Some(token) = rest.split_off_first() {
            let known = !open.contains(&token.text) && !self.doubtful_macros.contains(&token.text);
            let Some(definition) = self.macros.get(&token.text).filter(|_| known).cloned() else {
                result.push(token.clone());
                continue;
            };
            let before = rest.len();
            let arguments = match &definition.params {
                Some(params) => take_arguments(&mut rest, params),
                None => Some(Vec::new()),
            };
            let Some(arguments) = arguments else {
                result.push(token.clone());
                continue;
            };
            if depth >= DEEPEST || !self.spend(definition.body.len() + before - rest.len()) {
                self.doubts.has_gaps = true;
                result.push(token.reworded(GAP_MARK));
                continue;
            }
            let body = self.fill_in(&definition, &arguments, token, open, depth);
            open.push(token.text.clone());
            result.extend(self.expand(&body, open, depth + 1));
            open.pop();
        }
        result
    }

    fn fill_in(
        &mut self,
        definition: &Macro,
        arguments: &[&[Token]],
        at: &Token,
        open: &mut Vec<Rc<str>>,
        depth: usize,
    ) -> Vec<Token> {
        const LONGEST_PASTE: usize = 256;
        let mut result: Vec<Token> = Vec::new();
        let body = &definition.body;
        let is_at = |index: usize, sign: &str| body.get(index).is_some_and(|token| token.is(sign));
        let mut pastes = false;
        for (index, token) in body.iter().enumerate().filter(|(_, token)| !token.is("#") && !token.is("##")) {
            let follows = |sign: &str| is_at(index.wrapping_sub(1), sign);
            let position = definition.params.iter().flatten().position(|param| *param == token.text);
            let mut tokens = match position.map(|position| arguments.get(position).copied().unwrap_or_default()) {
                None => vec![at.reworded(&token.text)],
                Some(_) if follows("#") => vec![at.reworded("\"text\"")],
                Some(argument) if !self.spend(argument.len()) => vec![at.reworded(GAP_MARK)],
                Some(argument) if follows("##") || is_at(index + 1, "##") => argument.to_vec(),
                Some(argument) => self.expand(argument, open, depth + 1),
            };
            let was_empty = tokens.is_empty();
            if let Some(last) = result.last_mut().filter(|last| pastes && !was_empty && last.text.len() < LONGEST_PASTE)
            {
                *last = at.reworded(&format!("{}{}", last.text, tokens.remove(0).text));
            }
            pastes = is_at(index + 1, "##") && (pastes || !was_empty);
            result.extend(tokens);
        }
        result
    }
}

fn take_arguments<'t>(rest: &mut &'t [Token], params: &[Rc<str>]) -> Option<Vec<&'t [Token]>> {
    const LONGEST_CALL: usize = 2_000;
    let tokens = *rest;
    tokens.first().filter(|open| open.is("("))?;
    let (mut arguments, mut start, mut depth) = (Vec::new(), 1, 0);
    for (index, token) in tokens.iter().enumerate().take(LONGEST_CALL) {
        depth += i32::from(token.is("(")) - i32::from(token.is(")"));
        let takes_the_rest = params.get(arguments.len()).is_some_and(|param| &**param == "__VA_ARGS__");
        if depth == 0 || (depth == 1 && token.is(",") && !takes_the_rest) {
            arguments.push(&tokens[start..index]);
            start = index + 1;
        }
        if depth == 0 {
            *rest = &tokens[start..];
            return Some(arguments);
        }
    }
    None
}
