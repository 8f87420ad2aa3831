//! `// luna-check: assume` comments: which statement each belongs to, and whether a run keeps to it.

use super::code::{Fact, Line, Type};
use super::evaluate::Evaluator;
use super::machine::Machine;
use super::outcome::Stated;
use super::scope::Scope;
use crate::base::source::{Sources, Span};
use crate::front::preprocess::Expansion;
use crate::front::syntax::ast::{self, DefinitionKind, ExprKind, Op};
use crate::front::syntax::parse_expression;

struct Comment<'a> {
    line: Line,
    condition: ast::Expr<'a>,
    statement: Span,
}

pub struct Comments<'a>(Vec<Comment<'a>>);

fn statements_of(body: &ast::Body, spans: &mut Vec<Span>) {
    for statement in &body.statements {
        spans.push(statement.span);
        statement.body().into_iter().for_each(|inner| statements_of(inner, spans));
    }
}

impl<'a> Comments<'a> {
    /// A comment belongs to the last statement on its line, or else to the next one.
    pub fn read(expansion: &'a Expansion, definitions: &[ast::Definition], sources: &Sources) -> Self {
        let mut statements = Vec::new();
        for definition in definitions {
            if let DefinitionKind::Structured(body) = &definition.kind {
                statements_of(body, &mut statements);
            }
        }
        let comments = expansion.assumptions.iter().filter_map(|assumed| {
            let (span, condition) = (assumed.span?, parse_expression(assumed.expanded.as_ref()?, expansion, sources)?);
            let in_file = || statements.iter().copied().filter(|statement| statement.file == span.file);
            let line = sources.line(span);
            let beside = in_file().rfind(|&statement| sources.line(statement) == line);
            let statement = beside.or_else(|| in_file().find(|statement| statement.start > span.start))?;
            Some(Comment { line, condition, statement })
        });
        Comments(comments.collect())
    }

    /// A comment that names a counter or a DF of the statement's block is left for the first statement there.
    pub fn facts_at(&mut self, statement: &ast::Statement, scope: &mut Scope<'_, 'a>) -> Vec<Fact> {
        let mut facts = Vec::new();
        for comment in self.0.iter_mut().filter(|comment| comment.statement == statement.span) {
            let inner = statement.body().and_then(|body| body.statements.first());
            match (scope.expr(&scope.without_lets(&comment.condition), Type::Int), inner) {
                (Ok(condition), _) => facts.push(Fact { line: comment.line, condition }),
                (Err(_), Some(inner)) => comment.statement = inner.span,
                (Err(_), None) => {}
            }
        }
        scope.traits.fact_lines.extend(facts.iter().map(|fact| fact.line));
        facts
    }

    /// The names in each `NAME >= K` and `NAME > K` that is stated at an outermost statement of the sub.
    pub fn bounded_at_the_top_of(&self, sub: &ast::Definition) -> Vec<String> {
        let DefinitionKind::Structured(body) = &sub.kind else { return Vec::new() };
        let is_outermost = |comment: &&Comment| body.statements.iter().any(|one| one.span == comment.statement);
        let mut open: Vec<&ast::Expr> = self.0.iter().filter(is_outermost).map(|comment| &comment.condition).collect();
        let mut names = Vec::new();
        while let Some(condition) = open.pop() {
            match &condition.kind {
                ExprKind::Binary(Op::And, sides) => open.extend(&sides[..]),
                ExprKind::Binary(Op::Ge | Op::Gt, sides) if matches!(sides[1].kind, ExprKind::Number(..)) => {
                    names.extend(sides[0].as_name().map(|name| name.text.to_owned()));
                }
                _ => {}
            }
        }
        names
    }
}

impl Machine<'_> {
    /// A fact about a DF that was never written neither holds nor is broken.
    pub fn judge_facts(&mut self) -> Vec<Stated> {
        let mut verdicts: Vec<Stated> = Vec::new();
        if self.script.traits.fact_lines.is_empty() {
            return verdicts;
        }
        for (task, path) in self.tasks.iter().zip(self.call_paths()) {
            for &Fact { line, ref condition } in &task.statement.facts {
                let mut sources = 0;
                let (frame, elements) = (&task.frame[..], &mut self.elements);
                let Ok(truth) = Evaluator { frame, cache: None, elements, steering: &mut sources }.int(condition)
                else {
                    continue;
                };
                let at = verdicts.iter().position(|known| known.line == line).unwrap_or_else(|| {
                    verdicts.push(Stated {
                        line,
                        is_broken: false,
                        is_broken_by_chance: false,
                        paths: Default::default(),
                    });
                    verdicts.len() - 1
                });
                verdicts[at].paths.insert(path);
                verdicts[at].is_broken |= truth == 0;
                verdicts[at].is_broken_by_chance |= truth == 0 && (sources | self.steering) & self.drawn != 0;
            }
        }
        verdicts
    }
}
