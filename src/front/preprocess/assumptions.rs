//! The text of `// luna-check: assume EXPR` and of `--assume EXPR`, with its macros expanded.

use std::rc::Rc;

use super::input::Input;
use super::mapped::{Mapped, Origin};
use super::{Preprocessor, Stop};
use crate::base::source::Span;

pub struct AssumedText {
    /// Of the expression in its comment; `None` if it is an option.
    pub span: Option<Span>,
    pub typed: String,
    /// `None` if its macros cannot be expanded.
    pub expanded: Option<Mapped>,
}

impl Preprocessor<'_> {
    /// `comment` starts at its second slash.
    pub(super) fn note_assumption(&mut self, comment: &Mapped) -> Result<(), Stop> {
        let text = comment.text();
        let Some((before, after)) = text.split_once("luna-check:") else { return Ok(()) };
        self.result.directives.push(comment.span(0..text.len()));
        let is_directive = before.trim_end() == "/" || before.trim_end().ends_with("//");
        let rest = after.trim_start().strip_prefix("assume").filter(|_| is_directive);
        let Some(rest) = rest.filter(|rest| !rest.starts_with(super::input::is_word)) else { return Ok(()) };
        let start = text.len() - rest.trim_start().len();
        let remark = [" -- ", "//"].into_iter().filter_map(|mark| text[start..].find(mark)).min();
        let length = text[start..start + remark.unwrap_or(text.len() - start)].trim_end().len();
        let mut typed = Mapped::default();
        typed.append(comment, start..start + length);
        let span = comment.span(if length > 0 { start..start + length } else { before.len()..text.len() });
        self.add_assumption(typed, Some(span))
    }

    pub(super) fn assume_option(&mut self, text: &str) -> Result<(), Stop> {
        let mut typed = Mapped::default();
        typed.push(text, Span::default(), Origin::Block);
        self.add_assumption(typed, None)
    }

    /// To LuNA it is a comment, so nothing in it may count as a fault of the program or define anything.
    fn add_assumption(&mut self, text: Mapped, span: Option<Span>) -> Result<(), Stop> {
        if self.opens_macros {
            return Ok(());
        }
        let (typed, mut expanded) = (text.text().to_owned(), Mapped::default());
        let (known, was_incomplete) = (self.findings.len(), std::mem::take(&mut self.result.incomplete));
        let (undefined, nesting, outer) = (self.undefined.clone(), self.nesting, self.outer_macros.len());
        let outcome = match typed.contains('#') {
            true => Err(Stop::Rejected),
            false => self.run(Input::new(Rc::new(text)), &mut expanded, false),
        };
        let is_whole = !std::mem::replace(&mut self.result.incomplete, was_incomplete) && outcome.is_ok();
        self.findings.truncate(known);
        self.outer_macros.truncate(outer);
        (self.undefined, self.nesting) = (undefined, nesting);
        self.result.assumptions.push(AssumedText { span, typed, expanded: is_whole.then_some(expanded) });
        outcome.or_else(|stop| if let Stop::Rejected = stop { Ok(()) } else { Err(stop) })
    }
}
