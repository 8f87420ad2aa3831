//! Expressions and references, with their names resolved.

use std::hash::{DefaultHasher, Hash, Hasher};

use super::ir::*;
use super::resolver::Resolver;
use crate::base::finding::{Case, Code, Details, Field, Finding, Phrase};
use crate::base::source::Span;
use crate::front::preprocess::MacroId;
use crate::front::syntax::ast::{self, Name};

/// Whether the runtime fetches the DFs in an expression at this place.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Fetch {
    Yes,
    No,
}

impl<'a> Resolver<'a> {
    /// An expression of a header, where `let` applies, translated to `wanted`.
    pub fn value(&mut self, expr: &ast::Expr<'a>, wanted: ParamType, fetch: Fetch) -> Expr {
        let expr = self.substituted(expr);
        self.plain_value(&expr, wanted, fetch)
    }

    pub fn plain_value(&mut self, expr: &ast::Expr<'a>, wanted: ParamType, fetch: Fetch) -> Expr {
        let mut result = self.expr(expr, fetch);
        self.fit(&mut result, wanted);
        result
    }

    pub fn expr(&mut self, expr: &ast::Expr<'a>, fetch: Fetch) -> Expr {
        let kind = match &expr.kind {
            ast::ExprKind::Number(digits, setting) => self.number(digits, *setting, expr),
            ast::ExprKind::Text(text, setting) => ExprKind::Text((*text).into(), *setting),
            ast::ExprKind::Reference(name, indices) => return self.named_value(expr, *name, indices, fetch),
            ast::ExprKind::Cast(ty, inner) => ExprKind::Cast(*ty, Box::new(self.expr(inner, fetch))),
            ast::ExprKind::Negate(inner) => ExprKind::Negate(Box::new(self.expr(inner, fetch))),
            ast::ExprKind::Binary(op, pair) => {
                ExprKind::Binary(*op, Box::new(pair.each_ref().map(|side| self.expr(side, fetch))))
            }
            ast::ExprKind::Choice(parts) => {
                ExprKind::Choice(Box::new(parts.each_ref().map(|part| self.expr(part, fetch))))
            }
        };
        Expr { ty: super::typing::type_of(&kind), kind, span: expr.span }
    }

    fn number(&mut self, digits: &str, setting: Option<MacroId>, expr: &ast::Expr) -> ExprKind {
        if digits.contains('.') {
            let exact: f64 = digits.parse().unwrap_or(f64::MAX);
            let rounded = format!("{exact:.6}").parse().unwrap_or(exact);
            if rounded == 0.0 && exact != 0.0 {
                self.report_defect(Case::RealRoundedToZero, digits, expr.span);
            }
            return ExprKind::Real(rounded, setting);
        }
        if let Some(id) = setting.filter(|&id| self.expansion.definition(id).body.trim() == digits) {
            self.program.settings.entry(id).or_insert_with(|| self.expansion.definition(id).name.as_str().into());
        }
        let cut = digits.bytes().fold(0i32, |sum, digit| sum.wrapping_mul(10).wrapping_add(i32::from(digit - b'0')));
        // `-2147483648` is the negation of a literal that is one too large, and comes out right.
        if digits.parse::<i32>().is_err() && digits != "2147483648" {
            self.report(self.defect(Case::IntCut, digits, expr.span).with(Field::Found, cut));
        }
        ExprKind::Int(if digits == "2147483648" { 1 << 31 } else { cut.into() }, setting)
    }

    fn lookup(&mut self, name: Name<'a>) -> Option<VarId> {
        let found = self.find(name.text);
        match found {
            Some(var) if self.program[var].kind == VarKind::Nfparam && !self.sees_nfparams => {
                self.undeclared(name, Some(Case::NfparamNotVisible));
                return None;
            }
            Some(var) => self.mention(name, var),
            None => {
                let is_let_name = self.lets.iter().any(|binding| binding.name.text == name.text);
                self.undeclared(name, is_let_name.then_some(Case::LetNameInRule));
            }
        }
        found
    }

    fn named_value(&mut self, expr: &ast::Expr<'a>, name: Name<'a>, indices: &[ast::Expr<'a>], fetch: Fetch) -> Expr {
        if let Some(position) = self.pattern_variable(name.text, self.pattern.len()).filter(|_| indices.is_empty()) {
            return self.pattern_value(position).unwrap_or_else(|| self.stand_in(expr));
        }
        let Some(var) = self.lookup(name) else { return self.unresolved(expr) };
        let ty = match self.program[var].kind {
            VarKind::Label if !self.hides_outer_name(var) => {
                self.undeclared(name, Some(Case::LabelRead));
                return self.unresolved(expr);
            }
            kind if kind.is_df() => Type::Dynamic,
            _ if !indices.is_empty() => {
                let fault = Code::NOT_INDEXABLE.with(Details::Expression(self.describer().expression(expr, self.stmt)));
                self.report(Finding::error(fault, expr.span).note(self.program[var].span, Phrase::DeclaredHere));
                return self.unresolved(expr);
            }
            VarKind::Param(ParamType::Real, _) => Type::Real,
            VarKind::Param(ParamType::String, _) => Type::String,
            VarKind::Param(ParamType::Value, _) => {
                let finding = Finding::error(
                    Code::WRONG_TYPE.with(Details::Call(self.describer().call(self.current()))),
                    expr.span,
                );
                return self.invalid(finding.case(Case::ValueParameter).with(Field::Expression, name.text), expr);
            }
            _ => Type::Int,
        };
        let kind = match (ty, fetch) {
            (Type::Dynamic, Fetch::Yes) => {
                ExprKind::Df(self.add_ref(var, expr, Role::Read { is_repeat: false }, fetch))
            }
            (Type::Dynamic, Fetch::No) => ExprKind::Df(self.add_ref(var, expr, Role::Unfetched, fetch)),
            _ => ExprKind::Scalar(var),
        };
        Expr { kind, ty, span: expr.span }
    }

    /// The indices of a bad reference still name things.
    fn unresolved(&mut self, expr: &ast::Expr<'a>) -> Expr {
        expr.children().iter().for_each(|index| drop(self.expr(index, Fetch::Yes)));
        self.stand_in(expr)
    }

    /// An expression that must be a DF, such as an output. `fetch` applies to its indices.
    pub fn target(&mut self, expr: &ast::Expr<'a>, role: Role, fetch: Fetch) -> Option<RefId> {
        let var = match expr.as_reference() {
            Some((name, _)) => {
                let Some(var) = self.lookup(name) else {
                    self.unresolved(expr);
                    return None;
                };
                Some(var)
            }
            None => None,
        };
        if let Some(df) = var.filter(|&var| self.program[var].kind.is_df()) {
            return Some(self.add_ref(df, expr, role, fetch));
        }
        if self.expr(expr, Fetch::Yes).ty != Type::Invalid {
            let describer = self.describer();
            let (cf, callstack) = (describer.cf_of(self.current()), describer.local_stack(self.stmt));
            let finding = Finding::error(
                Code::NOT_A_DF.with(Details::Argument { expression: expr.to_string(), cf, callstack }),
                expr.span,
            );
            self.report(
                var.iter().fold(finding, |finding, &var| finding.note(self.program[var].span, Phrase::DeclaredHere)),
            );
        }
        self.is_bad = true;
        None
    }

    pub fn add_ref(&mut self, var: VarId, expr: &ast::Expr<'a>, role: Role, fetch: Fetch) -> RefId {
        let indices: Vec<Expr> =
            expr.children().iter().map(|index| self.plain_value(index, ParamType::Int, fetch)).collect();
        self.push_ref(var, indices, expr.span, role)
    }

    pub fn push_ref(&mut self, var: VarId, indices: Vec<Expr>, span: Span, role: Role) -> RefId {
        let mut hasher = DefaultHasher::new();
        (var, indices.len()).hash(&mut hasher);
        indices.iter().for_each(|index| self.hash_spelling(index, &mut hasher));
        let alias = if self.aliases.is_empty() { None } else { self.aliases.get(&span).cloned() };
        let (stmt, spelling) = (self.current(), hasher.finish());
        let inner = indices.iter().flat_map(Expr::dfs).map(|id| self.program[id].phase);
        let wave = inner.filter_map(|phase| if let Phase::Wave(wave) = phase { Some(wave + 1) } else { None }).max();
        let phase = match role {
            Role::Read { .. } => Phase::Wave(wave.unwrap_or(0)),
            Role::Write(_) | Role::Wait { .. } => Phase::Act,
            _ => Phase::Finish,
        };
        self.program.refs.push(Ref { var, indices, span, stmt, role, spelling, alias, locator: None, phase });
        RefId(self.program.refs.len() as u32 - 1)
    }

    fn hash_spelling(&self, expr: &Expr, hasher: &mut DefaultHasher) {
        expr.visit(&mut |part| match &part.kind {
            ExprKind::Int(value, _) => (0u8, value).hash(hasher),
            ExprKind::Real(value, _) => (1u8, value.to_bits()).hash(hasher),
            ExprKind::Text(text, _) | ExprKind::Invalid(text) => (2u8, text).hash(hasher),
            ExprKind::Scalar(var) => (3u8, var).hash(hasher),
            ExprKind::Df(id) => (4u8, self.program[*id].spelling).hash(hasher),
            ExprKind::Cast(ty, _) => (5u8, ty).hash(hasher),
            ExprKind::Negate(_) => 6u8.hash(hasher),
            ExprKind::Binary(op, _) => (7u8, op).hash(hasher),
            ExprKind::Choice(_) => 8u8.hash(hasher),
        });
    }
}
