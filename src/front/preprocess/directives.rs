//! Everything that starts with `#`.

use std::ops::ControlFlow;

use super::outside::Test;
use super::{Pass, Preprocessor, Stop};
use crate::base::finding::{Case, Code, Details, Entry, ExpressionDetails, Finding};
use crate::base::source::Span;

pub(super) struct Conditional {
    pub span: Span,
    outer_live: bool,
    holds: bool,
    pub in_else: bool,
    pub has_undef: bool,
    pub test: Option<Test>,
}

impl Conditional {
    pub fn is_live(&self) -> bool {
        self.outer_live && self.holds != self.in_else
    }
}

pub(super) fn is_blank(c: char) -> bool {
    c == ' ' || c == '\t'
}

impl Preprocessor<'_> {
    /// Breaks if the directive ends its file.
    pub(super) fn directive(&mut self, pass: &mut Pass, hash: Span) -> Result<ControlFlow<()>, Stop> {
        let words = ["define", "undef", "include", "ifdef", "ifndef", "else", "endif"];
        let Some(word) = words.into_iter().find(|word| pass.input.eat(word)) else {
            let (name, span) = pass.input.take_name().unwrap_or_default();
            return Err(self.stop_with(self.rejection(hash.to(span), Case::UnknownDirective, &name)));
        };
        let span = hash.to(pass.input.behind());
        match word {
            "define" => self.define(pass, span)?,
            "include" => self.include(pass, span)?,
            "undef" => {
                let (name, name_span) = self.lone_name(pass, span)?;
                pass.conditionals.iter_mut().for_each(|open| open.has_undef = true);
                if pass.is_live() && self.defined.remove(&name).is_none() {
                    self.report(self.rejection(name_span, Case::UndefOfUndefined, &name))?;
                }
            }
            "ifdef" | "ifndef" => {
                let (name, name_span) = self.lone_name(pass, span)?;
                let known = self.defined.get(&name).copied();
                if let Some(id) = known {
                    self.record_use(id, name_span, "");
                }
                self.enter_level(span)?;
                let holds = known.is_some() == (word == "ifdef");
                let (outer_live, test) = (pass.is_live(), self.begin_test(pass, &name));
                pass.conditionals.push(Conditional { span, outer_live, holds, in_else: false, has_undef: false, test });
            }
            _ => return self.close_branch(pass, word, span),
        }
        Ok(ControlFlow::Continue(()))
    }

    fn close_branch(&mut self, pass: &mut Pass, word: &str, span: Span) -> Result<ControlFlow<()>, Stop> {
        match pass.conditionals.last_mut() {
            Some(_) if word == "endif" => {
                if let Some(closed) = pass.conditionals.pop() {
                    self.end_test(pass, closed);
                }
                self.nesting -= 1;
            }
            Some(open) if !open.in_else => open.in_else = true,
            None if pass.is_include => {
                let callstack = vec![Entry::new(self.sources, span, "")];
                let fault = Code::COMPILER_DEFECT
                    .with(Details::Expression(ExpressionDetails { expression: format!("#{word}"), callstack }));
                self.report(Finding::warning(fault, span).case(Case::StrayEndsInclude))?;
                return Ok(ControlFlow::Break(()));
            }
            _ => return Err(self.stop_with(self.rejection(span, Case::StrayDirective, word))),
        }
        Ok(ControlFlow::Continue(()))
    }

    pub(super) fn directive_name(&mut self, pass: &mut Pass, directive: Span) -> Result<(String, Span), Stop> {
        pass.input.take_while(is_blank, None);
        pass.input.take_name().ok_or_else(|| self.stop(directive, Case::DirectiveWithoutName))
    }

    fn lone_name(&mut self, pass: &mut Pass, directive: Span) -> Result<(String, Span), Stop> {
        let (name, span) = self.directive_name(pass, directive)?;
        pass.input.take_while(is_blank, None);
        if pass.input.peek() != Some('\n') {
            self.report(self.rejection(span, Case::TextAfterDirective, &name))?;
        }
        Ok((name, span))
    }
}
