//! From pest's pairs to the syntax tree. The grammar guarantees every part that is taken here.

use std::iter::Peekable;

use pest::iterators::{Pair, Pairs};

use super::ast::{self, *};
use super::{Form, Rule};
use crate::base::finding::{Case, Finding};
use crate::base::source::Span;

struct Parts<'a>(Peekable<Pairs<'a, Rule>>);

impl<'a> Parts<'a> {
    fn of(pair: Pair<'a, Rule>) -> Self {
        Parts(pair.into_inner().peekable())
    }

    /// The next part of this kind, past any punctuation.
    fn take(&mut self, rule: Rule) -> Pair<'a, Rule> {
        self.0.find(|pair| pair.as_rule() == rule).expect("the grammar requires this part")
    }

    fn next(&mut self) -> Pair<'a, Rule> {
        self.0.next().expect("the grammar requires another part")
    }

    fn next_if(&mut self, rule: Rule) -> Option<Pair<'a, Rule>> {
        self.0.next_if(|pair| pair.as_rule() == rule)
    }
}

impl Form<'_, '_> {
    pub(super) fn build<'a>(&mut self, pairs: Pairs<'a, Rule>, ast: &mut Ast<'a>) {
        for pair in pairs.flat_map(Pair::into_inner) {
            match pair.as_rule() {
                Rule::head_def => ast.heads.extend(self.foreign(&Parts::of(pair).take(Rule::foreign))),
                Rule::sub_def | Rule::inline_def | Rule::import_def => ast.definitions.push(self.definition(pair)),
                _ => {}
            }
        }
    }

    fn span(&self, pair: &Pair<Rule>) -> Span {
        let start = self.range.start + pair.as_span().start();
        self.text.span_near(start..start + pair.as_str().trim_ascii_end().len(), &self.near)
    }

    fn name<'a>(&self, pair: &Pair<'a, Rule>) -> Name<'a> {
        Name { text: pair.as_str(), span: self.span(pair) }
    }

    fn reject(&mut self, span: Span, case: Case) {
        self.findings.push(Finding::rejected(self.sources, span, case));
    }

    fn foreign(&mut self, pair: &Pair<Rule>) -> Option<usize> {
        let number = pair.as_str().trim_matches(|c: char| !c.is_ascii_digit()).parse().ok();
        let block = number.filter(|&number| number < self.expansion.blocks.len());
        if block.is_none() {
            self.reject(self.span(pair), Case::UnclosedBlock);
        }
        block
    }

    pub(super) fn definition<'a>(&mut self, pair: Pair<'a, Rule>) -> Definition<'a> {
        let span = self.span(&pair);
        let mut parts = Parts::of(pair);
        let name = self.name(&parts.take(Rule::name));
        let mut result = Definition { name, span, params: Vec::new(), kind: DefinitionKind::Import { symbol: name } };
        for part in parts.0 {
            match part.as_rule() {
                Rule::param | Rule::import_param => {
                    let span = self.span(&part);
                    let mut inner = Parts::of(part);
                    let ty = inner.next().as_str().parse().unwrap_or(ParamType::Value);
                    result.params.push(Param {
                        ty,
                        name: inner.next_if(Rule::name).map(|name| self.name(&name)),
                        span,
                    });
                }
                Rule::alias => result.name = self.name(&Parts::of(part).take(Rule::name)),
                Rule::foreign => {
                    result.kind =
                        self.foreign(&part).map_or(DefinitionKind::Broken, |block| DefinitionKind::Inline { block });
                }
                Rule::block | Rule::statement => result.kind = DefinitionKind::Structured(self.body(part)),
                _ => {}
            }
        }
        result
    }

    fn body<'a>(&mut self, pair: Pair<'a, Rule>) -> Body<'a> {
        let mut body = Body::default();
        if pair.as_rule() == Rule::statement {
            body.statements.push(self.statement(pair));
            return body;
        }
        for part in pair.into_inner() {
            if part.as_rule() == Rule::close_brace {
                body.closing_brace = Some(self.span(&part));
            }
            match part.as_rule() {
                Rule::open_brace => body.brace = Some(self.span(&part)),
                Rule::statement => body.statements.push(self.statement(part)),
                // The body of a broken header.
                Rule::block => {
                    let (span, body_of_it) = (self.span(&part).at_start(), self.body(part));
                    let condition = Expr { kind: ExprKind::Number("1", None), span };
                    body.statements.push(Statement {
                        span,
                        kind: StatementKind::If { condition, body: body_of_it },
                        pragma: None,
                    });
                }
                Rule::rules => body.rules = self.rules(part),
                Rule::dfs => {
                    let span = self.span(&part);
                    if body.dfs.is_empty() && !body.statements.is_empty() {
                        self.reject(span, Case::LateDf);
                    }
                    let names = part.into_inner().filter(|inner| inner.as_rule() == Rule::name);
                    body.dfs.push(DfList { names: names.map(|name| self.name(&name)).collect(), span });
                }
                // With a second `df`, the finding is LUNA07.
                Rule::close_brace if body.statements.is_empty() && body.dfs.len() < 2 => {
                    let close = self.span(&part);
                    self.reject(body.brace.unwrap_or(close).to(close), Case::EmptyBlock);
                }
                _ => {}
            }
        }
        body
    }

    fn statement<'a>(&mut self, statement: Pair<'a, Rule>) -> Statement<'a> {
        let pair = Parts::of(statement).next();
        let rule = pair.as_rule();
        if rule == Rule::call {
            return Statement { span: self.span(&pair), kind: StatementKind::Call(self.call(pair)), pragma: None };
        }
        let mut parts = Parts::of(pair);
        let keyword = self.span(&parts.next());
        let pragma = parts.next_if(Rule::pragma);
        let pragma = pragma.map(|pragma| pragma.into_inner().filter(|part| part.as_rule() == Rule::expr).count());
        let (end, kind) = match rule {
            Rule::for_loop => {
                let counter = self.name(&parts.next());
                let (first, last) = (self.expr(parts.take(Rule::expr)), self.expr(parts.take(Rule::expr)));
                (last.span, StatementKind::For { counter, first, last, body: self.body(parts.next()) })
            }
            Rule::while_loop => {
                let condition = self.expr(parts.next());
                let counter = self.name(&parts.take(Rule::name));
                let (start, out) = (self.expr(parts.take(Rule::expr)), self.reference(parts.take(Rule::reference)));
                (out.span, StatementKind::While { condition, counter, start, out, body: self.body(parts.next()) })
            }
            Rule::if_then => {
                let condition = self.expr(parts.next());
                (condition.span, StatementKind::If { condition, body: self.body(parts.next()) })
            }
            _ => {
                let mut bindings = Vec::new();
                while let Some(name) = parts.next_if(Rule::name) {
                    bindings.push((self.name(&name), self.expr(parts.take(Rule::expr))));
                }
                let end = bindings.last().map_or(keyword, |(_, value)| value.span);
                (end, StatementKind::Let { bindings, body: self.body(parts.next()) })
            }
        };
        Statement { span: keyword.to(end), kind, pragma }
    }

    fn call<'a>(&mut self, pair: Pair<'a, Rule>) -> Call<'a> {
        let mut parts = Parts::of(pair);
        let label = parts.next_if(Rule::label).map(|label| self.reference(Parts::of(label).take(Rule::reference)));
        let callee = self.name(&parts.next());
        let mut call = Call { label, callee, args: Vec::new(), signals: None, deletes: None, rules: Vec::new() };
        for part in parts.0 {
            match part.as_rule() {
                Rule::expr => call.args.push(self.expr(part)),
                Rule::signals => call.signals = Some(self.expressions(part.into_inner())),
                Rule::deletes => call.deletes = Some(self.expressions(part.into_inner())),
                Rule::rules => call.rules = self.rules(part),
                _ => {}
            }
        }
        call
    }

    fn expressions<'a>(&mut self, pairs: impl Iterator<Item = Pair<'a, Rule>>) -> Vec<Expr<'a>> {
        let mut result = Vec::new();
        for pair in pairs {
            match pair.as_rule() {
                Rule::expr => result.push(self.expr(pair)),
                Rule::reference => result.push(self.reference(pair)),
                _ => {}
            }
        }
        result.shrink_to_fit();
        result
    }

    fn rules<'a>(&mut self, pair: Pair<'a, Rule>) -> Vec<ast::Rule<'a>> {
        pair.into_inner().filter(|part| part.as_rule() == Rule::one_rule).map(|rule| self.rule(rule)).collect()
    }

    fn rule<'a>(&mut self, pair: Pair<'a, Rule>) -> ast::Rule<'a> {
        let span = self.span(&pair);
        let mut parts = Parts::of(pair);
        let word = self.name(&parts.next());
        let mut says_stealable = false;
        let form = if parts.next_if(Rule::colon).is_some() {
            RuleForm::Value(self.expr(parts.next()))
        } else if let Some(target) = parts.next_if(Rule::reference) {
            let target = self.reference(target);
            if parts.next_if(Rule::arrow).is_some() {
                RuleForm::Map(target, self.expr(parts.next()))
            } else if parts.next_if(Rule::equals).is_some() {
                RuleForm::Assign(target, self.expr(parts.next()))
            } else {
                RuleForm::List([target].into_iter().chain(self.expressions(parts.0)).collect())
            }
        } else {
            says_stealable = word.text == "stealable" || parts.0.any(|flag| flag.as_str() == "stealable");
            RuleForm::Flags
        };
        ast::Rule { word, span, form, says_stealable }
    }

    fn reference<'a>(&mut self, pair: Pair<'a, Rule>) -> Expr<'a> {
        let span = self.span(&pair);
        let mut parts = Parts::of(pair);
        let name = self.name(&parts.next());
        Expr { kind: ExprKind::Reference(name, self.expressions(parts.0)), span }
    }

    pub(super) fn expr<'a>(&mut self, pair: Pair<'a, Rule>) -> Expr<'a> {
        let mut parts = Parts::of(pair);
        let mut result = self.binary(&mut parts, 1);
        while let Some(choice) = parts.next_if(Rule::choice) {
            let then = self.expr(Parts::of(choice).take(Rule::expr));
            let otherwise = self.binary(&mut parts, 1);
            let span = result.span.to(otherwise.span);
            result = Expr { kind: ExprKind::Choice(Box::new([result, then, otherwise])), span };
        }
        result
    }

    fn binary<'a>(&mut self, parts: &mut Parts<'a>, least_level: u8) -> Expr<'a> {
        let mut left = self.operand(parts);
        while let Some(op) = parts.0.peek().and_then(|pair| pair.as_str().parse::<Op>().ok()) {
            if op.level() < least_level {
                break;
            }
            parts.next();
            let right = self.binary(parts, op.level() + 1);
            let span = left.span.to(right.span);
            left = Expr { kind: ExprKind::Binary(op, Box::new([left, right])), span };
        }
        left
    }

    fn operand<'a>(&mut self, parts: &mut Parts<'a>) -> Expr<'a> {
        let pair = parts.next();
        if pair.as_rule() == Rule::reference {
            return self.reference(pair);
        }
        let span = self.span(&pair);
        let kind = match pair.as_rule() {
            Rule::minus => {
                let inner = self.operand(parts);
                return Expr { span: span.to(inner.span), kind: ExprKind::Negate(Box::new(inner)) };
            }
            Rule::open => {
                let inner = self.expr(parts.next());
                return Expr { span: span.to(self.span(&parts.next())), ..inner };
            }
            Rule::cast => {
                let mut inner = Parts::of(pair);
                let ty = inner.next().as_str().parse().unwrap_or(ParamType::Int);
                ExprKind::Cast(ty, Box::new(self.expr(inner.take(Rule::expr))))
            }
            rule => {
                if let Some(case) = super::literals::flaw(pair.as_str()) {
                    self.reject(span, case);
                }
                let setting = self.text.macro_at(self.range.start + pair.as_span().start());
                let literal = if rule == Rule::number { ExprKind::Number } else { ExprKind::Text };
                literal(pair.as_str(), setting)
            }
        };
        Expr { kind, span }
    }
}
