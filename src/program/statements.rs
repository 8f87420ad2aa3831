//! Loops, conditions and `let`, and what all statements share.

use super::expressions::Fetch;
use super::ir::*;
use super::resolver::Resolver;
use crate::base::finding::Case;
use crate::front::syntax::ast::{self, Name, StatementKind};

#[derive(Clone, Copy, PartialEq, Eq)]
enum Bound {
    First,
    Last,
    WhileStart,
}

/// Whether the expression is the name itself, or the name plus a number.
fn is_never_below(expr: &ast::Expr, name: &str) -> bool {
    let is_number = |side: &ast::Expr| matches!(side.kind, ast::ExprKind::Number(..));
    match &expr.kind {
        ast::ExprKind::Binary(Op::Add, sides) => {
            sides.iter().any(is_number) && sides.iter().any(|side| is_never_below(side, name))
        }
        _ => expr.as_name().is_some_and(|own| own.text == name),
    }
}

impl<'a> Resolver<'a> {
    pub fn statement(&mut self, statement: &'a ast::Statement<'a>) -> StmtId {
        let id = StmtId(self.program.stmts.len() as u32);
        let parent = self.stmt.replace(id);
        // Findings name their statement, so it needs its keyword before it is resolved.
        let (name, rules) = match &statement.kind {
            StatementKind::Call(call) => (call.callee.text, &call.rules[..]),
            StatementKind::For { body, .. } => ("for", &body.rules[..]),
            StatementKind::While { body, .. } => ("while", &body.rules[..]),
            StatementKind::If { body, .. } => ("if", &body.rules[..]),
            StatementKind::Let { .. } => ("let", &[][..]),
        };
        let kind = StmtKind::Bad { callee: name.into(), known: self.subs.get(name).copied() };
        let (sub, span, refs) = (self.sub, statement.span, 0..0);
        self.program.stmts.push(Stmt { sub, parent, span, kind, refs, node: None, demands: Vec::new() });
        self.is_bad = false;
        self.resolve_facts_at(span);
        let first_ref = self.program.refs.len() as u32;
        self.stmt_mut().refs = first_ref..first_ref;
        if !self.lets.is_empty() && statement.pragma.is_some_and(|expressions| expressions < 2) {
            self.reject(Case::PragmaUnderLet, name, span);
        }
        self.locators.push(super::locators::by_name(rules));
        let kind = match &statement.kind {
            StatementKind::Call(call) => self.call(call),
            StatementKind::For { counter, first, last, body } => self.for_loop(*counter, [first, last], body),
            StatementKind::While { condition, counter, start, out, body } => {
                self.while_loop(condition, *counter, start, out, body)
            }
            StatementKind::If { condition, body } => {
                self.open_scope(body);
                let condition = self.value(condition, ParamType::Int, Fetch::Yes);
                let header = self.finish_header(&body.rules, &[&condition]);
                StmtKind::If { condition, body: self.block(body, &header) }
            }
            StatementKind::Let { bindings, body } => self.let_in(bindings, body),
        };
        self.locators.pop();
        self.stmt_mut().kind = kind;
        self.stmt = parent;
        id
    }

    fn for_loop(&mut self, counter: Name<'a>, bounds: [&ast::Expr<'a>; 2], body: &'a ast::Body<'a>) -> StmtKind {
        self.open_scope(body);
        let first = self.bound(bounds[0], counter, Bound::First);
        let last = self.bound(bounds[1], counter, Bound::Last);
        let header = self.finish_header(&body.rules, &[&first, &last]);
        let counter = self.declare_counter(counter);
        StmtKind::For { counter, first, last, body: self.block(body, &header) }
    }

    fn while_loop(
        &mut self,
        condition: &ast::Expr<'a>,
        counter: Name<'a>,
        start: &ast::Expr<'a>,
        out: &ast::Expr<'a>,
        body: &'a ast::Body<'a>,
    ) -> StmtKind {
        self.open_scope(body);
        let start = self.bound(start, counter, Bound::WhileStart);
        self.set_phase(self.program[self.current()].refs.start, Phase::Start);
        let counter = self.declare_counter(counter);
        let condition = self.value(condition, ParamType::Int, Fetch::Yes);
        let out = self.substituted(out);
        self.target(&out, Role::output(Source::LoopEnd), Fetch::No);
        let mut header = self.finish_header(&body.rules, &[&condition]);
        header.retain(|&var| var != counter);
        StmtKind::While { counter, condition, start, body: self.block(body, &header) }
    }

    /// A counter captures its name in its own bounds.
    fn bound(&mut self, bound: &ast::Expr<'a>, counter: Name<'a>, which: Bound) -> Expr {
        let bound = self.substituted(bound);
        let mut captured = None;
        bound.visit(&mut |part| captured = captured.or(part.as_name().filter(|name| name.text == counter.text)));
        let outer = self.find(counter.text);
        match captured {
            // With a DF of that name, the finding is LUNA13.
            Some(name) if outer.is_none_or(|outer| !self.program[outer].kind.is_df()) => {
                if let Some(outer) = outer {
                    self.mention(name, outer);
                }
                let fails = which != Bound::Last || is_never_below(&bound, name.text);
                self.misread(MisreadingKind::Counter { fails }, name.text, name.span);
                self.stand_in(&bound)
            }
            _ => self.plain_value(
                &bound,
                ParamType::Int,
                if which == Bound::WhileStart { Fetch::No } else { Fetch::Yes },
            ),
        }
    }

    /// Applies the rules of a loop or an `if`; returns the names that its header reads.
    fn finish_header(&mut self, rules: &'a [ast::Rule<'a>], exprs: &[&Expr]) -> Vec<VarId> {
        self.apply_rules(rules, None);
        let mut header = Vec::new();
        for expr in exprs.iter().copied().chain(&self.program[self.current()].node) {
            self.program.visit_deep(expr, &mut |part| match part.kind {
                ExprKind::Scalar(var) => header.push(var),
                ExprKind::Df(id) => header.push(self.program[id].var),
                _ => {}
            });
        }
        // What a `request` or a placement rule fetches counts as read by the header.
        header.extend(self.own_refs().filter(|&id| self.program[id].is_fetched()).map(|id| self.program[id].var));
        header
    }

    fn let_in(&mut self, bindings: &'a [(Name<'a>, ast::Expr<'a>)], body: &'a ast::Body<'a>) -> StmtKind {
        let outer = self.lets.len();
        self.bind(bindings);
        if let Some(list) = body.dfs.first() {
            self.reject(Case::DfInLet, format!("df {}", list.names[0].text), list.span);
        }
        let stmts = body.statements.iter().map(|statement| self.statement(statement)).collect();
        self.lets.truncate(outer);
        StmtKind::Let { body: Block { vars: 0..0, stmts } }
    }
}

impl Role {
    pub(super) fn output(source: Source) -> Role {
        Role::Write(Box::new(Write { source, is_posted: true, count: None, rule: None }))
    }
}
