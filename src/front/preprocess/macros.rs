//! `#define` and `$NAME`.

use std::rc::Rc;

use super::directives::is_blank;
use super::input::{Input, is_word, starts_word};
use super::mapped::{MacroId, Mapped, Origin};
use super::{Expansion, Pass, Preprocessor, Stop};
use crate::base::finding::{
    Case, Code, Details, Entry, ExpressionDetails, Field, Finding, Phrase, Refusal, Severity, closest,
};
use crate::base::limits::Limit;
use crate::base::source::Span;

pub struct Macro {
    pub name: String,
    /// Of its name; `None` for one from the command line.
    pub span: Option<Span>,
    pub params: Vec<String>,
    pub body: String,
    pub is_used: bool,
    /// It is from the command line, or is a default that `-D` replaces.
    pub(super) is_settable: bool,
}

/// A `$NAME`, or a name that `#ifdef` tests.
pub struct MacroUse {
    pub span: Span,
    pub id: MacroId,
    /// The start of the body with the arguments filled in.
    pub expansion: Box<str>,
}

impl Expansion {
    pub fn definition(&self, id: MacroId) -> &Macro {
        &self.macros[id]
    }
}

impl Preprocessor<'_> {
    pub(super) fn predefine(&mut self, define: &str) {
        let (name, body) = define.split_once('=').unwrap_or((define, ""));
        let (name, body) = (name.into(), body.into());
        self.add(Macro { name, span: None, params: Vec::new(), body, is_used: false, is_settable: true });
    }

    fn add(&mut self, definition: Macro) {
        self.defined.insert(definition.name.clone(), self.result.macros.next_key());
        self.result.macros.push(definition);
    }

    pub(super) fn define(&mut self, pass: &mut Pass, directive: Span) -> Result<(), Stop> {
        let (name, span) = self.directive_name(pass, directive)?;
        let input = &mut pass.input;
        let params = parameters(input);
        if !params.is_empty() {
            input.take_until(")");
        } else if input.peek().is_some_and(is_blank) {
            input.take_char(None);
        }
        let mut body = Mapped::default();
        input.take_escaped(|c| c != '\n', Some(&mut body));
        if input.peek().is_none() {
            self.report(self.rejection(span, Case::DefineEndsFile, &name))?;
        }
        if !pass.is_live() {
            return Ok(());
        }
        if let Some(&earlier) = self.defined.get(&name) {
            let finding = self.rejection(span, Case::MacroRedefined, &name);
            return self.report(match self.result.definition(earlier).span {
                Some(first) => finding.note(first, Phrase::FirstDefinedHere),
                None => finding,
            });
        }
        let is_settable = self.tested.remove(&name) && params.is_empty();
        // An include guard has been used by the `#ifndef` before it.
        let is_used = is_settable && body.text().trim().is_empty();
        self.add(Macro { name, span: Some(span), params, body: body.text().into(), is_used, is_settable });
        Ok(())
    }

    pub(super) fn use_macro(&mut self, pass: &mut Pass, dollar: Span) -> Result<(), Stop> {
        let (name, name_span) = pass.input.take_name().unwrap_or_default();
        let span = dollar.to(name_span);
        let Some(&id) = self.defined.get(&name) else {
            self.result.incomplete |= pass.is_live();
            // A missing include may be the one that defines it.
            if !self.result.missing.is_empty() || !self.undefined.insert(name.clone()) {
                return Ok(());
            }
            let case = if pass.is_live() { Case::UndefinedMacro } else { Case::UndefinedMacroSkipped };
            let finding = self.rejection(span, case, &name);
            return self.report(match closest(&name, self.defined.keys().map(String::as_str)) {
                Some(meant) => finding.suggest(self.sources, name_span, meant),
                None => finding,
            });
        };
        if pass.input.open_macros().chain(self.outer_macros.iter().copied()).any(|open| open == id) {
            return Err(self.stop_with(self.rejection(span, Case::MacroUsesItself, &name)));
        }
        if pass.input.depth() > Limit::Nesting.value() {
            return Err(Refusal::limit(Limit::Nesting, self.sources, span).into());
        }
        if let Some(placeholder) = pass.is_live().then(|| self.placeholder(id)).flatten() {
            pass.output.push(&placeholder, span, Origin::Block);
            return Ok(self.charge(1, placeholder.len(), span)?);
        }
        let arguments = self.arguments(pass, id, span)?;
        let span = if arguments.is_empty() { span } else { span.to(pass.input.behind()) };
        let room = Limit::ExpandedSize.value().saturating_sub(self.expanded_bytes);
        let body = fill_in(self.result.definition(id), &arguments, span, id, room);
        self.charge(1, body.text().len(), span)?;
        self.record_use(id, span, body.text());
        pass.input.push_back(body, id);
        Ok(())
    }

    /// A comment in a macro's body goes on to the end of the line that uses the macro.
    pub(super) fn line_comment(&mut self, pass: &mut Pass, start: Span) -> Result<(), Stop> {
        let body_of = pass.input.open_macros().last().filter(|_| pass.is_live());
        let mut comment = Mapped::default();
        pass.input.take_escaped(|c| c != '\n', Some(&mut comment));
        if pass.is_live() && body_of.is_none() {
            self.note_assumption(&comment)?;
        }
        let after_use = start.at_end().to(pass.input.behind());
        let is_code = || {
            self.sources
                .text(after_use)
                .split("//")
                .next()
                .is_some_and(|text| text.contains([';', '(', '{', '+', '-', '*']))
        };
        let Some(id) = body_of.filter(|_| is_code()) else { return Ok(()) };
        let details = ExpressionDetails {
            expression: self.result.definition(id).name.clone(),
            callstack: vec![Entry::new(self.sources, start, "")],
        };
        // Only a note: some people end a macro in a comment on purpose.
        self.report(
            Finding::new(Severity::Note, Code::COMPILER_DEFECT.with(Details::Expression(details)), start)
                .case(Case::CommentSwallowsCode),
        )
    }

    pub(super) fn record_use(&mut self, id: MacroId, span: Span, expansion: &str) {
        const SHOWN_BYTES: usize = 400;
        self.result.macros[id].is_used = true;
        // A macro inside a body has the span of the outer use, which is the one that the user typed.
        if self.result.uses.last().is_none_or(|last| last.span != span) {
            let expansion = expansion[..expansion.floor_char_boundary(SHOWN_BYTES)].into();
            self.result.uses.push(MacroUse { span, id, expansion });
        }
    }

    fn arguments(&mut self, pass: &mut Pass, id: MacroId, span: Span) -> Result<Vec<Mapped>, Stop> {
        let definition = self.result.definition(id);
        let expected = definition.params.len();
        if expected == 0 {
            return Ok(Vec::new());
        }
        let raw = split_arguments(&mut pass.input).unwrap_or_default();
        if raw.len() != expected {
            let finding = self.rejection(span, Case::MacroArguments, &definition.name);
            let finding =
                definition.span.into_iter().fold(finding, |finding, span| finding.note(span, Phrase::DefinedHere));
            return Err(self.stop_with(finding.with(Field::Expected, expected).with(Field::Found, raw.len())));
        }
        let mut arguments = Vec::new();
        for text in raw {
            let mut expanded = Mapped::default();
            self.enter_level(span)?;
            self.charge(0, text.text().len(), span)?;
            self.run_nested(&pass.input, Rc::new(text), &mut expanded, false)?;
            arguments.push(expanded);
        }
        Ok(arguments)
    }
}

/// The parameters, if the parenthesis ahead starts with a name and repeats none. Consumes nothing.
fn parameters(input: &Input) -> Vec<String> {
    const LOOKAHEAD: usize = 4096;
    let mut ahead = input.ahead().take(LOOKAHEAD).skip_while(|c| c.is_whitespace());
    if ahead.next() != Some('(') {
        return Vec::new();
    }
    let list: String = ahead.take_while(|&c| c != ')').collect();
    let words = list.split(|c| !is_word(c)).map(|word| word.trim_start_matches(|c| !starts_word(c)));
    let names: Vec<String> = words.filter(|word| !word.is_empty()).map(String::from).collect();
    let repeats = names.iter().enumerate().any(|(index, name)| names[..index].contains(name));
    if list.trim_start().starts_with(starts_word) && !repeats { names } else { Vec::new() }
}

/// Splits at every comma and ends at the first `)`, blind to nesting, as the compiler does.
fn split_arguments(input: &mut Input) -> Option<Vec<Mapped>> {
    input.eat("(").then_some(())?;
    let mut arguments = Vec::new();
    let mut current = Mapped::default();
    loop {
        input.take_while(|c| !matches!(c, ',' | ')' | '\\'), Some(&mut current));
        let sign = input.peek()?;
        input.take_char(None);
        if sign != '\\' {
            arguments.push(std::mem::take(&mut current));
        }
        if sign == ')' {
            return Some(arguments);
        }
        // What follows a backslash is literal and, by a defect, so is what follows a comma.
        input.take_char(Some(&mut current));
    }
}

/// Replaces each `$param` by prefix, trying the parameters in order. Gives up once the text outgrows `room`.
fn fill_in(definition: &Macro, arguments: &[Mapped], span: Span, id: MacroId, room: usize) -> Mapped {
    let mut body = Mapped::default();
    let mut rest = definition.body.as_str();
    while let Some((before, after)) = rest.split_once('$').filter(|_| body.text().len() <= room) {
        body.push(before, span, Origin::Macro(id));
        rest = after;
        match definition.params.iter().zip(arguments).find(|(param, _)| after.starts_with(param.as_str())) {
            Some((param, argument)) => {
                body.append(argument, 0..argument.text().len());
                rest = &after[param.len()..];
            }
            None => body.push("$", span, Origin::Macro(id)),
        }
    }
    body.push(rest, span, Origin::Macro(id));
    body
}
