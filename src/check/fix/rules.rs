//! Adds rules to the `@ { ... }` of a call or a sub, and takes them out, in the layout that a person would choose.

use super::text::{Code, Edit, Editor};
use crate::base::source::Span;
use crate::front::syntax::highlight::without_remarks;
use crate::program::{StmtId, SubId};

const LONGEST_LINE: usize = 120;
const TAB_WIDTH: usize = 4;
/// More new rules than this get a line each.
const MOST_INLINE_RULES: usize = 2;

fn width(text: &str) -> usize {
    text.chars().fold(0, |column, c| if c == '\t' { (column / TAB_WIDTH + 1) * TAB_WIDTH } else { column + 1 })
}

/// Text that starts after `before` on its line, broken before its outermost operators where it would be too long.
fn wrapped(before: &str, text: &str, indent: &str) -> String {
    let (mut lines, mut rest, mut used) = (String::new(), text, width(before));
    while used + width(rest) > LONGEST_LINE {
        let mut depth = 0;
        let breaks = rest.char_indices().filter_map(|(at, c)| {
            depth += i32::from("([".contains(c)) - i32::from(")]".contains(c));
            let rank =
                [" ? ", " : ", " || ", " && ", " + ", " - "].iter().position(|sign| rest[at..].starts_with(sign))?;
            (at > 0 && used + width(&rest[..at]) <= LONGEST_LINE).then_some((depth, rank.max(1), at))
        });
        let Some((.., at)) = breaks.min_by_key(|&(depth, rank, at)| (depth, rank, std::cmp::Reverse(at))) else {
            break;
        };
        lines += &format!("{}\n{indent}", &rest[..at]);
        (rest, used) = (&rest[at + 1..], width(indent));
    }
    lines + rest
}

/// The positions of the braces of `@ { ... }`.
fn braces(code: &Code) -> Option<(usize, usize)> {
    let at = *code.outermost(b"@").first()?;
    let open = code.outermost(b"{").into_iter().find(|&open| open > at)?;
    Some((open, code.outermost(b"}").into_iter().find(|&close| close > open)?))
}

impl Editor<'_> {
    /// The text of a line before and after a place.
    fn line_around(&self, span: Span) -> (&str, &str) {
        let text = &self.sources.file(span.file).text;
        let (before, after) = (&text[..span.start as usize], &text[span.end as usize..]);
        (before.rsplit('\n').next().unwrap_or_default(), after.split('\n').next().unwrap_or_default())
    }

    /// One level of indentation, as the least indented line of the file has it.
    fn indent_step(&self, span: Span) -> String {
        let text = &self.sources.file(span.file).text;
        let indents = text.lines().filter(|line| !line.trim().is_empty() && !line.trim_start().starts_with('*'));
        let indents = indents.map(|line| &line[..line.len() - line.trim_start().len()]).filter(|it| !it.is_empty());
        let own = self.indentation_at(span).chars().next();
        let alike = indents.filter(|indent| own.is_none_or(|own| indent.starts_with(own)));
        alike.min_by_key(|indent| indent.len()).filter(|step| width(step) <= TAB_WIDTH).unwrap_or("    ").into()
    }

    /// New text for an expression, broken into lines if its line would be too long.
    pub fn replacement(&self, span: Span, text: &str) -> Edit {
        let ((before, after), indent) =
            (self.line_around(span), self.indentation_at(span).to_owned() + &self.indent_step(span));
        let reserved = format!("{before}{}", " ".repeat(width(after).min(LONGEST_LINE / 4)));
        (span, wrapped(&reserved, text, &indent))
    }

    /// Into the rules, first or last, or else into a new `@ { ... }` at `end`.
    fn with_rules(&self, code: &Code, end: usize, rules: &[String], comes_first: bool) -> Option<Vec<Edit>> {
        let (outer, step) = (self.indentation_at(code.span), self.indent_step(code.span));
        let listed = |indent: &str| -> String {
            rules
                .iter()
                .map(|rule| format!("\n{indent}{}", wrapped(indent, rule, &format!("{indent}{step}"))))
                .collect()
        };
        let (inner, inline) = (format!("{outer}{step}"), format!(" {}", rules.join(" ")));
        let fits = |edit: &Edit| {
            let (before, after) = self.line_around(edit.0);
            rules.len() <= MOST_INLINE_RULES && width(&format!("{before}{}{after}", edit.1)) <= LONGEST_LINE
        };
        // A comment after the statement may be a directive, which must stay on the statement's line.
        let remark = self.remark_after(code.span).filter(|_| code.bytes.ends_with(b";"));
        let kept = remark.map_or("", |span| self.typed(span));
        let moved = remark.map(|span| (span, String::new()));
        if code.outermost(b"@").is_empty() {
            let at = code.after_code_before(end);
            let short = code.insert(at, format!(" @ {{{inline} }}"));
            let long =
                || [code.insert(at, format!(" @ {{{kept}{}\n{outer}}}", listed(&inner)))].into_iter().chain(moved);
            return Some(if fits(&short) { vec![short] } else { long().collect() });
        }
        let (open, close) = braces(code)?;
        let last = code.after_code_before(close);
        let between = &self.typed(code.span)[open + 1..close];
        if code.bytes[open..last].contains(&b'\n') {
            // A comment at the end of the last rule's line stays with that rule.
            let line_end = self.typed(code.span)[last..close].find('\n').map_or(last, |length| last + length);
            let text = listed(self.indentation_at(code.insert(last, String::new()).0));
            return Some(vec![code.insert(if comes_first { open + 1 } else { line_end }, text)]);
        }
        let short = code.insert(if comes_first { open + 1 } else { last }, inline);
        if fits(&short) || between.contains('\n') || between.trim().is_empty() {
            return Some(vec![short]);
        }
        let (first, after_last) = (close - between.trim_start().len(), open + 1 + between.trim_end().len());
        let (leading, trailing) =
            if comes_first { (listed(&inner), String::new()) } else { (String::new(), listed(&inner)) };
        let opening = (code.part(open + 1, first), format!("{kept}{leading}\n{inner}"));
        Some(
            [opening, (code.part(after_last, close), format!("{trailing}\n{outer}"))]
                .into_iter()
                .chain(moved)
                .collect(),
        )
    }

    /// The `//` comment that ends the line after a place, with the blanks before it.
    fn remark_after(&self, span: Span) -> Option<Span> {
        let after = self.line_around(span).1.trim_end();
        after.trim_start().starts_with("//").then(|| Span {
            start: span.end,
            end: span.end + after.len() as u32,
            ..span
        })
    }

    pub fn add_rules(&self, stmt: StmtId, rules: &[String], comes_first: bool) -> Option<Vec<Edit>> {
        let code = self.call_code(stmt)?;
        self.with_rules(&code, code.bytes.len() - 1, rules, comes_first)
    }

    pub fn add_sub_rules(&self, sub: SubId, rules: &[String]) -> Option<Vec<Edit>> {
        let code = Code::new(self.sources, self.program[sub].span);
        self.with_rules(&code, code.bytes.len(), rules, false).filter(|_| code.bytes.ends_with(b"}"))
    }

    /// Takes out the rules that hold these places, and with the last of them the `@ { }`. Comments stay.
    pub fn remove_rules(&self, code: &Code, places: &[Span]) -> Option<Vec<Edit>> {
        let ((open, close), text) = (braces(code)?, self.typed(code.span));
        let rule = |place: &Span| {
            let at = place
                .start
                .checked_sub(code.span.start)
                .map(|at| at as usize)
                .filter(|at| (open..close).contains(at))?;
            let previous = code.bytes[..at].iter().rposition(|byte| b";{".contains(byte))? + 1;
            let start = code.bytes.len() - code.bytes[previous..].trim_ascii_start().len();
            let end = at + code.bytes[at..close].iter().position(|&byte| byte == b';')? + 1;
            let is_remark_near = text[end..].trim_start_matches([' ', '\t']).starts_with('/')
                || !text[previous..start].trim().is_empty();
            let own = &text[start..end];
            (without_remarks(own) == own.as_bytes()).then_some((if is_remark_near { start } else { previous }, end))
        };
        let rules: Vec<(usize, usize)> = places.iter().map(rule).collect::<Option<_>>()?;
        let is_removed = |at: usize| rules.iter().any(|&(start, end)| (start..end).contains(&at));
        let is_emptied = (open + 1..close).all(|at| is_removed(at) || text.as_bytes()[at].is_ascii_whitespace());
        let start = text[..*code.outermost(b"@").first()?].trim_end_matches([' ', '\t']).len();
        let cuts = if is_emptied { vec![(start, close + 1)] } else { rules };
        Some(cuts.into_iter().map(|(start, end)| (code.part(start, end), String::new())).collect())
    }
}
