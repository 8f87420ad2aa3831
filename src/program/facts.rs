//! `assume`: which statement each one belongs to, and its resolution in the scope of that statement. LUNA59.

use super::expressions::Fetch;
use super::ir::*;
use super::resolver::Resolver;
use crate::base::finding::{Case, Code, Details, Entry, ExpressionDetails, Field, Finding};
use crate::base::source::{Sources, Span};
use crate::front::preprocess::AssumedText;
use crate::front::syntax::ast::{self, Body, Definition, DefinitionKind, Statement};
use crate::front::syntax::parse_expression;

pub(super) struct PendingFact<'a> {
    condition: ast::Expr<'a>,
    span: Span,
    typed: &'a str,
    /// It belongs to the first of these statements at which its names are in scope.
    candidates: Vec<Span>,
}

/// Where a comment stands.
struct Position<'s> {
    sources: &'s Sources,
    span: Span,
    line: u32,
    is_alone: bool,
}

impl Position<'_> {
    fn precedes(&self, span: Span) -> bool {
        span.file == self.span.file && self.span.start < span.start
    }

    fn shares_a_line_with(&self, span: Span) -> bool {
        span.file == self.span.file && (self.sources.line(span)..=self.sources.line(span.at_end())).contains(&self.line)
    }

    fn is_inside(&self, body: &Body) -> bool {
        body.brace.zip(body.closing_brace).is_some_and(|(open, close)| open.to(close).contains(self.span))
    }

    /// The last statement on its line, or the next one if it stands alone. Failing that, the first of the innermost
    /// block around it, which runs whenever that block does.
    fn statement<'b, 'a>(&self, body: &'b Body<'a>) -> Option<&'b Statement<'a>> {
        let (mut all, mut block) = (Vec::new(), body);
        let mut pending: Vec<&Statement> = body.statements.iter().rev().collect();
        while let Some(statement) = pending.pop() {
            all.push(statement);
            block = statement.body().filter(|inner| self.is_inside(inner)).unwrap_or(block);
            pending.extend(statement.body().into_iter().flat_map(|inner| inner.statements.iter().rev()));
        }
        let is_in_block = |span: Span| block.closing_brace.is_none_or(|close| span.start < close.start);
        let own = match self.is_alone {
            true => all.into_iter().find(|next| self.precedes(next.span) && is_in_block(next.span)),
            false => all.into_iter().rfind(|statement| self.shares_a_line_with(statement.span)),
        };
        own.or(block.statements.first())
    }

    /// A comment above a sub belongs to it.
    fn definition<'b, 'a>(&self, definitions: &'b [Definition<'a>]) -> Option<&'b Definition<'a>> {
        let is_below = |definition: &&Definition| {
            let file = self.sources.file(self.span.file);
            let mut between = (self.line + 1..self.sources.line(definition.span)).map(|line| file.line(line).trim());
            self.is_alone
                && self.precedes(definition.span)
                && between.all(|line| line.is_empty() || line.starts_with("//"))
        };
        let around = definitions.iter().rfind(|definition| self.shares_a_line_with(definition.span));
        around.or_else(|| definitions.iter().find(is_below))
    }
}

fn body_of<'b, 'a>(definition: &'b Definition<'a>) -> Option<&'b Body<'a>> {
    if let DefinitionKind::Structured(body) = &definition.kind { Some(body) } else { None }
}

impl<'a> Resolver<'a> {
    /// Those from options belong to the sub named `entry`.
    pub fn place_facts(&mut self, definitions: &'a [Definition<'a>], entry: &str) {
        let (sources, entry) = (self.sources, definitions.iter().rfind(|definition| definition.name.text == entry));
        for AssumedText { span: comment, typed, expanded } in &self.expansion.assumptions {
            let Some(span) = comment.or(entry.map(|entry| entry.name.span)) else { continue };
            let line = sources.line(span);
            let is_alone = sources.file(span.file).line(line).trim_start().starts_with("//");
            let position = Position { sources, span, line, is_alone };
            let statement = match comment {
                Some(_) => position.definition(definitions).and_then(body_of).and_then(|body| position.statement(body)),
                None => entry.and_then(body_of).and_then(|body| body.statements.first()),
            };
            let condition = expanded.as_ref().and_then(|text| parse_expression(text, self.expansion, sources));
            match (condition, statement) {
                (None, _) => self.reject_fact(span, typed, Case::AssumptionSyntax, ""),
                (_, None) if self.program.damaged => {}
                (_, None) => self.reject_fact(span, typed, Case::AssumptionOutsideSub, ""),
                (Some(condition), Some(first)) => {
                    // The counters and DFs of the headers on its line are in scope for it too.
                    let is_on_the_line = |outer: &Statement| {
                        comment.is_some() && sources.line(outer.span) <= sources.line(first.span.at_end())
                    };
                    let inner =
                        |outer: &&'a Statement<'a>| outer.body().filter(|_| is_on_the_line(outer))?.statements.first();
                    let candidates = std::iter::successors(Some(first), inner).map(|one| one.span).collect();
                    self.pending_facts.push(PendingFact { condition, span, typed, candidates });
                }
            }
        }
    }

    /// Before the header of the current statement is resolved.
    pub fn resolve_facts_at(&mut self, statement: Span) {
        for fact in std::mem::take(&mut self.pending_facts) {
            if !fact.candidates.contains(&statement) {
                self.pending_facts.push(fact);
                continue;
            }
            match self.unknown_name(&fact.condition) {
                Some(_) if fact.candidates.last() != Some(&statement) => self.pending_facts.push(fact),
                Some(name) => self.reject_fact(fact.span, fact.typed, Case::AssumptionName, name),
                None => self.resolve_fact(&fact),
            }
        }
    }

    fn unknown_name(&self, condition: &ast::Expr<'a>) -> Option<&'a str> {
        let mut unknown = None;
        condition.visit(&mut |part| {
            let is_bound = |name: &str| self.lets.iter().any(|binding| binding.name.text == name);
            let name = part.as_reference().map(|(name, _)| name.text);
            unknown = unknown.or(name.filter(|name| self.find(name).is_none() && !is_bound(name)));
        });
        unknown
    }

    /// To LuNA it is a comment: it is no use of a name, and a slip in it is no fault of the statement.
    fn resolve_fact(&mut self, fact: &PendingFact<'a>) {
        let flags: Vec<_> = self.program.vars.iter().map(|var| (var.is_mentioned, var.is_invalid)).collect();
        let (known, mentions) = (self.findings.len(), self.program.mentions.len());
        let (reported, undeclared) = (std::mem::take(&mut self.reported), std::mem::take(&mut self.undeclared));
        self.sees_nfparams = true;
        let first_ref = self.program.refs.len();
        let condition = self.value(&fact.condition, ParamType::Int, Fetch::No);
        self.program.refs[RefId::from(first_ref)..].iter_mut().for_each(|reference| reference.role = Role::Named);
        self.stmt_mut().demands.clear();
        (self.sees_nfparams, self.reported, self.undeclared) = (false, reported, undeclared);
        self.findings.truncate(known);
        let located = self.program.mentions.split_off(mentions).into_iter().filter(|named| fact.span.contains(named.0));
        self.program.mentions.extend(located);
        for (var, own) in self.program.vars.iter_mut().zip(flags) {
            (var.is_mentioned, var.is_invalid) = own;
        }
        if std::mem::take(&mut self.is_bad) {
            return self.reject_fact(fact.span, fact.typed, Case::AssumptionType, "");
        }
        let is_comparison = |expr: &Expr| matches!(expr.kind, ExprKind::Binary(op, _) if op.is_ordering());
        let mut is_chained = false;
        condition.visit(&mut |part| is_chained |= is_comparison(part) && is_comparison(&part.operands()[0]));
        if is_chained {
            return self.reject_fact(fact.span, fact.typed, Case::AssumptionChained, "");
        }
        let stmt = self.current();
        self.program.facts.push(Fact { stmt, condition, span: fact.span, typed: fact.typed.into() });
    }

    fn reject_fact(&mut self, span: Span, typed: &str, case: Case, name: &str) {
        let callstack = vec![Entry::new(self.sources, span, "")];
        let details = Details::Expression(ExpressionDetails { expression: typed.into(), callstack });
        self.findings.push(Finding::error(Code::BAD_ASSUMPTION.with(details), span).case(case).with(Field::Name, name));
    }
}
