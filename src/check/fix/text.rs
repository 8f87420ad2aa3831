//! Edits of statements as they are typed. Each gives up where a macro has made the text that it would need.

use crate::base::source::{Sources, Span};
use crate::front::syntax::highlight::without_remarks;
use crate::program::{Program, RefId, StmtId, SubId, VarKind};

pub(super) type Edit = (Span, String);

#[derive(Clone, Copy)]
pub(super) struct Editor<'a> {
    pub program: &'a Program,
    pub sources: &'a Sources,
}

/// A stretch of a file with its comments and strings blanked out, byte for byte.
pub(super) struct Code {
    pub span: Span,
    pub bytes: Vec<u8>,
}

impl Code {
    pub fn new(sources: &Sources, span: Span) -> Self {
        Code { span, bytes: without_remarks(sources.text(span)) }
    }

    /// The positions of a sign outside all brackets. A bracket itself counts as outside its pair.
    pub fn outermost(&self, sign: &[u8]) -> Vec<usize> {
        let mut depth = 0;
        let is_outside = |&position: &usize| {
            depth -= i32::from(b")]}".contains(&self.bytes[position]));
            let is_found = depth == 0 && self.bytes[position..].starts_with(sign);
            depth += i32::from(b"([{".contains(&self.bytes[position]));
            is_found
        };
        (0..self.bytes.len()).filter(is_outside).collect()
    }

    pub fn after_code_before(&self, position: usize) -> usize {
        self.bytes[..position].trim_ascii_end().len()
    }

    pub fn part(&self, start: usize, end: usize) -> Span {
        Span { start: self.span.start + start as u32, end: self.span.start + end as u32, ..self.span }
    }

    pub fn insert(&self, position: usize, text: String) -> Edit {
        (self.part(position, position), text)
    }
}

/// In brackets, unless it is one word.
pub(super) fn operand(text: String) -> String {
    if text.chars().all(|c| c.is_alphanumeric() || "_$".contains(c)) { text } else { format!("({text})") }
}

fn indentation(line: &str) -> &str {
    &line[..line.len() - line.trim_start().len()]
}

impl Editor<'_> {
    pub fn typed(&self, span: Span) -> &str {
        self.sources.text(span)
    }

    /// On one line, without the remarks that LuNA allows inside.
    pub fn spelling(&self, id: RefId) -> String {
        String::from_utf8_lossy(&Code::new(self.sources, self.program[id].span).bytes)
            .split_whitespace()
            .collect::<Vec<_>>()
            .join(" ")
    }

    pub fn indentation_at(&self, span: Span) -> &str {
        indentation(self.sources.file(span.file).line(self.sources.line(span)))
    }

    /// From the callee's name to the `;`.
    pub fn call_code(&self, stmt: StmtId) -> Option<Code> {
        let (call, whole) = (self.program[stmt].call()?, self.program[stmt].span);
        let code = Code::new(self.sources, Span { start: call.callee_span.end, ..whole });
        (whole.contains(call.callee_span)
            && code.bytes.trim_ascii_start().starts_with(b"(")
            && code.bytes.ends_with(b";"))
        .then_some(code)
    }

    pub fn add_signal(&self, stmt: StmtId, signal: &str) -> Option<Edit> {
        let code = self.call_code(stmt)?;
        let (closes, signals) = (code.outermost(b")"), code.outermost(b">>"));
        Some(match signals.first() {
            Some(&list) => code.insert(closes.into_iter().find(|&close| close > list)?, format!(", {signal}")),
            None => code.insert(closes.first()? + 1, format!(" >> ({signal})")),
        })
    }

    /// In the block that is the body of `owner`, or else of the sub.
    pub fn declare(&self, sub: SubId, owner: Option<StmtId>, name: &str) -> Option<Edit> {
        let program = self.program;
        let block = owner.map_or(program[sub].body(), |owner| program[owner].body())?;
        if let Some(last) = block.var_ids().filter(|&var| program[var].kind == VarKind::Df).last() {
            return (self.typed(program[last].span) == program[last].name)
                .then(|| (program[last].span.at_end(), format!(", {name}")));
        }
        let first = program[*block.stmts.first()?].span;
        let header = owner.map_or(program[sub].name_span, |owner| program[owner].span);
        let between = Code::new(self.sources, Span { start: header.end, end: first.start, ..first });
        let brace = between.bytes.iter().rposition(|&byte| byte == b'{').filter(|_| header.file == first.file)?;
        let is_own_line = between.bytes[brace..].contains(&b'\n');
        let gap = if is_own_line { format!("\n{}", self.indentation_at(first)) } else { " ".into() };
        Some((first.at_start(), format!("df {name};{gap}")))
    }

    /// Takes a reference out of its list, and with the last one the `-->`, the rule or all the rules.
    pub fn remove_delete(&self, id: RefId) -> Option<Edit> {
        let (span, text) = (self.program[id].span, &self.sources.file(self.program[id].span.file).text);
        let (before, after) =
            (text.get(..span.start as usize)?.trim_end(), text.get(span.end as usize..)?.trim_start());
        let strip = |before: &'_ str, sign: &str| before.strip_suffix(sign).map(|rest| rest.trim_end().len());
        let (start, rest) = match (before.as_bytes().last()?, after.as_bytes().first()?) {
            (b',', _) => (strip(before, ",")?, &text[span.end as usize..]),
            (_, b',') => (span.start as usize, after[1..].trim_start()),
            (b'(', b')') => (strip(&before[..strip(before, "(")?], "-->")?, &after[1..]),
            (_, b';') => {
                let (rule, rest) = (strip(before, "delete")?, &after[1..]);
                let all = strip(&before[..rule], "{").and_then(|open| strip(&before[..open], "@"));
                all.zip(rest.trim_start().strip_prefix('}')).unwrap_or((rule, rest))
            }
            _ => return None,
        };
        Some((Span::new(span.file, start, text.len() - rest.len()), String::new()))
    }

    /// With its line, if nothing else is on it.
    pub fn remove_statement(&self, stmt: StmtId) -> Option<Edit> {
        let span = self.call_code(stmt).map(|_| self.program[stmt].span)?;
        let text = &self.sources.file(span.file).text;
        let (before, after) = (text[..span.start as usize].trim_end_matches([' ', '\t']), &text[span.end as usize..]);
        let is_alone = before.ends_with('\n') && after.starts_with('\n');
        Some((Span::new(span.file, before.len(), span.end as usize + usize::from(is_alone)), String::new()))
    }

    /// A name that the sub does not have yet.
    pub fn fresh_name(&self, sub: SubId, wish: &str, planned: &[String]) -> String {
        let is_taken = |name: &str| {
            planned.iter().any(|it| it == name)
                || self.program.vars.iter().any(|var| var.sub == sub && var.name == name)
        };
        let mut names = [wish.to_owned()].into_iter().chain((2..).map(|number| format!("{wish}{number}")));
        names.find(|name| !is_taken(name)).unwrap_or_default()
    }
}
