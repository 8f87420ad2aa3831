//! The table of macros, and their expansion.

use std::rc::Rc;

use rustc_hash::{FxHashMap, FxHashSet};

use crate::front::cpp::lexer::{Mark, Name, Token};

/// Arguments inside arguments.
const DEEPEST: usize = 64;

struct Macro {
    params: Option<Vec<Name>>,
    body: Vec<Token>,
}

/// All that a name may stand for; `None` is undefined. More than one after a doubtful `#if`.
type Meanings = Rc<[Option<Rc<Macro>>]>;

/// What one branch of a doubtful `#if` did to the table.
pub(super) struct Changes(FxHashMap<Name, Meanings>);

pub(super) struct Macros {
    table: FxHashMap<Name, Meanings>,
    /// Each change, with what it replaced.
    journal: Vec<(Name, Option<Meanings>)>,
    /// Tells the states of the table apart.
    pub version: usize,
    /// Tokens that may still be read or made; none once the budget is spent.
    pub budget: usize,
}

/// Text to scan: expansions, innermost last and reversed, in front of the rest of the source.
struct Input<'t> {
    expansions: Vec<(Name, Vec<Token>)>,
    rest: &'t [Token],
}

impl Input<'_> {
    fn peek(&self) -> Option<&Token> {
        self.expansions.iter().rev().find_map(|(_, tokens)| tokens.last()).or(self.rest.first())
    }

    fn next(&mut self, open: &mut FxHashSet<Name>) -> Option<Token> {
        while let Some((name, tokens)) = self.expansions.last_mut() {
            if let Some(token) = tokens.pop() {
                return Some(Token { is_final: token.is_final || open.contains(&token.text), ..token });
            }
            open.remove(name);
            self.expansions.pop();
        }
        self.rest.split_off_first().cloned()
    }

    /// The arguments of a call with their brackets, if those come next.
    fn call(&mut self, open: &mut FxHashSet<Name>) -> Vec<Token> {
        let (mut tokens, mut depth) = (Vec::new(), 0);
        while (depth > 0 || tokens.is_empty() && self.peek().is_some_and(|token| token.is("(")))
            && let Some(token) = self.next(open)
        {
            depth += i32::from(token.is("(")) - i32::from(token.is(")"));
            tokens.push(token);
        }
        tokens
    }
}

impl Macros {
    pub fn new(budget: usize) -> Self {
        Macros { table: FxHashMap::default(), journal: Vec::new(), version: 0, budget }
    }

    pub fn spend(&mut self, tokens: usize) -> bool {
        self.budget = self.budget.saturating_sub(tokens + 1);
        self.budget > 0
    }

    fn set(&mut self, name: Name, meanings: Meanings) {
        self.version += 1;
        self.journal.push((name.clone(), self.table.insert(name, meanings)));
    }

    pub fn undefine(&mut self, name: Name) {
        self.set(name, Rc::new([None]));
    }

    /// `line` is what follows `#define`.
    pub fn define(&mut self, line: &[Token]) {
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
        self.set(
            name.text.clone(),
            Rc::new([Some(Rc::new(Macro { params, body: body.iter().map(renamed).collect() }))]),
        );
    }

    /// Whether the text that we read defines or undefines it anywhere.
    pub fn mentions(&self, name: &str) -> bool {
        self.table.contains_key(name)
    }

    /// `None` if it is not mentioned, or depends on a doubtful `#if`.
    pub fn is_defined(&self, name: &str) -> Option<bool> {
        let meanings = self.table.get(name)?;
        let first = meanings.first()?.is_some();
        meanings.iter().all(|meaning| meaning.is_some() == first).then_some(first)
    }

    pub fn checkpoint(&self) -> usize {
        self.journal.len()
    }

    /// Takes back all that was done since the checkpoint.
    pub fn rewind(&mut self, checkpoint: usize) -> Changes {
        let mut changes = FxHashMap::default();
        for (name, earlier) in self.journal.drain(checkpoint..).rev() {
            let later = match earlier {
                Some(earlier) => self.table.insert(name.clone(), earlier),
                None => self.table.remove(&name),
            };
            if let Some(later) = later {
                changes.entry(name).or_insert(later);
            }
        }
        Changes(changes)
    }

    /// Makes each name mean whatever one of the branches left it meaning.
    pub fn join(&mut self, branches: &[Changes]) {
        let undefined: Meanings = Rc::new([None]);
        let names: FxHashSet<&Name> = branches.iter().flat_map(|branch| branch.0.keys()).collect();
        for name in names {
            let mut all: Vec<Option<Rc<Macro>>> = Vec::new();
            for branch in branches {
                let meanings = branch.0.get(name).or(self.table.get(name)).unwrap_or(&undefined).clone();
                if !self.spend(meanings.len() * (all.len() + 1)) {
                    return;
                }
                for meaning in meanings.iter() {
                    if all.iter().all(|known| known.as_deref() != meaning.as_deref()) {
                        all.push(meaning.clone());
                    }
                }
            }
            self.set(name.clone(), all.into());
        }
    }

    pub fn expand(&mut self, tokens: &[Token], output: &mut Vec<Token>) {
        self.scan(tokens, &mut FxHashSet::default(), 0, output);
    }

    fn scan(&mut self, rest: &[Token], open: &mut FxHashSet<Name>, depth: usize, output: &mut Vec<Token>) {
        let mut input = Input { expansions: Vec::new(), rest };
        while let Some(token) = input.next(open) {
            let is_candidate = token.is_name() && !token.is_final && !open.contains(&token.text);
            let Some(meanings) = is_candidate.then(|| self.table.get(&token.text).cloned()).flatten() else {
                output.push(token);
                continue;
            };
            let takes_arguments = meanings.iter().flatten().any(|definition| definition.params.is_some());
            let call = if takes_arguments { input.call(open) } else { Vec::new() };
            if call.is_empty() && meanings.iter().flatten().all(|definition| definition.params.is_some()) {
                output.push(token);
                continue;
            }
            if depth > DEEPEST || input.expansions.len() > DEEPEST * DEEPEST {
                self.budget = 0;
            }
            let mut replacement = Vec::new();
            for (index, meaning) in meanings.iter().enumerate() {
                if !self.spend(call.len() + meaning.as_ref().map_or(0, |definition| definition.body.len())) {
                    return;
                }
                if meanings.len() > 1 {
                    let choice = format!("{} {}", token.text, self.version);
                    replacement.push(token.marking(if index == 0 { Mark::Open } else { Mark::Next }, &choice));
                }
                match meaning.as_deref().map(|definition| (definition, &definition.params)) {
                    Some((definition, Some(params))) if !call.is_empty() => {
                        replacement.extend(self.fill_in(definition, &arguments(&call, params), &token, open, depth));
                        continue;
                    }
                    Some((definition, None)) => replacement.extend(self.fill_in(definition, &[], &token, open, depth)),
                    _ => replacement.push(token.clone()),
                }
                replacement.extend_from_slice(&call);
            }
            replacement.extend((meanings.len() > 1).then(|| token.marking(Mark::Close, "")));
            replacement.reverse();
            open.insert(token.text.clone());
            input.expansions.push((token.text, replacement));
        }
    }

    fn fill_in(
        &mut self,
        definition: &Macro,
        arguments: &[&[Token]],
        at: &Token,
        open: &mut FxHashSet<Name>,
        depth: usize,
    ) -> Vec<Token> {
        let mut result: Vec<Token> = Vec::new();
        let body = &definition.body;
        let is_at = |index: usize, sign: &str| body.get(index).is_some_and(|token| token.is(sign));
        let mut pastes = false;
        for (index, token) in body.iter().enumerate().filter(|(_, token)| !token.is("#") && !token.is("##")) {
            let follows = |sign: &str| is_at(index.wrapping_sub(1), sign);
            let position = definition.params.iter().flatten().position(|param| *param == token.text);
            let mut tokens = Vec::new();
            match position.map(|position| arguments.get(position).copied().unwrap_or_default()) {
                None => tokens.push(Token { span: at.span, ..token.clone() }),
                Some(_) if follows("#") => tokens.push(at.reworded("\"text\"")),
                Some(argument) if !self.spend(argument.len() + arguments.len()) => break,
                Some(argument) if follows("##") || is_at(index + 1, "##") => tokens.extend_from_slice(argument),
                Some(argument) => self.scan(argument, open, depth + 1, &mut tokens),
            }
            let was_empty = tokens.is_empty();
            match result.last_mut().filter(|_| pastes) {
                // GNU's `, ## __VA_ARGS__` drops the comma before nothing.
                Some(last) if last.is(",") && was_empty => drop(result.pop()),
                Some(last) if !last.is(",") && !was_empty && self.spend(last.text.len() + tokens[0].text.len()) => {
                    *last = at.reworded(&format!("{}{}", last.text, tokens.remove(0).text));
                }
                _ => {}
            }
            pastes = is_at(index + 1, "##") && (pastes || !was_empty);
            result.extend(tokens);
        }
        result
    }
}

impl PartialEq for Macro {
    fn eq(&self, other: &Macro) -> bool {
        let spelling = |token: &Token| token.text.clone();
        self.params == other.params && self.body.iter().map(spelling).eq(other.body.iter().map(spelling))
    }
}

fn arguments<'t>(call: &'t [Token], params: &[Name]) -> Vec<&'t [Token]> {
    let (mut arguments, mut start, mut depth) = (Vec::new(), 1, 0);
    for (index, token) in call.iter().enumerate() {
        depth += i32::from(token.is("(")) - i32::from(token.is(")"));
        let takes_the_rest = params.get(arguments.len()).is_some_and(|param| &**param == "__VA_ARGS__");
        if depth == 0 || (depth == 1 && token.is(",") && !takes_the_rest) {
            arguments.push(&call[start..index]);
            start = index + 1;
        }
    }
    arguments
}
