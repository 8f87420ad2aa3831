//! `let` as the compiler does it: blind substitution, one binding after another, before names are resolved.

use std::borrow::Cow;

use super::ir::{VarId, VarKind};
use super::resolver::Resolver;
use crate::base::finding::{Case, Code, Details, Finding, Phrase};
use crate::base::limits::Limit;
use crate::base::source::Span;
use crate::front::syntax::ast::{Expr, ExprKind, Name};

pub(super) struct LetBinding<'a> {
    pub name: Name<'a>,
    var: VarId,
    /// With the earlier bindings applied.
    value: Expr<'a>,
    size: usize,
    /// What the names in `value` meant where it was bound.
    meanings: Vec<(Name<'a>, VarId)>,
    /// An earlier binding that `value` is exactly the name of, which the compiler fails to apply.
    unapplied: Option<Name<'a>>,
}

impl<'a> Resolver<'a> {
    pub fn bind(&mut self, bindings: &'a [(Name<'a>, Expr<'a>)]) {
        let outer = self.lets.len();
        for (name, value) in bindings {
            if self.lets.len() >= Limit::LetExpansion.value() {
                return self.refuse(Limit::LetExpansion, name.span);
            }
            let var = self.add_var(*name, VarKind::Let);
            match self.lets[outer..].iter().find(|binding| binding.name.text == name.text) {
                Some(earlier) => self.redeclared(earlier.var, var, Some(Case::BoundTwice)),
                None => self.check_let_hides(*name),
            }
            let unapplied =
                value.as_name().filter(|bare| self.lets.iter().any(|binding| binding.name.text == bare.text));
            let value = self.substituted(value).into_owned();
            let (mut size, mut meanings) = (0, Vec::new());
            value.visit(&mut |part| {
                size += 1;
                if let Some((name, _)) = part.as_reference() {
                    meanings.extend(self.find(name.text).map(|var| (name, var)));
                }
            });
            meanings.sort_by_key(|&(_, var)| var);
            meanings.dedup_by_key(|&mut (_, var)| var);
            self.program.mentions.extend(meanings.iter().map(|&(name, var)| (name.span, super::Named::Var(var))));
            self.lets.push(LetBinding { name: *name, var, value, size, meanings, unapplied });
        }
    }

    /// Substitution ignores inner declarations, so a name under a `let` of that name never means them.
    pub fn check_let_hides(&mut self, name: Name) {
        if let Some(binding) = self.lets.iter().find(|binding| binding.name.text == name.text) {
            self.report(
                self.defect(Case::LetHidesInner, name.text, name.span).note(binding.name.span, Phrase::BoundHere),
            );
            if let Some(var) = self.program.vars.last_mut().filter(|var| var.span == name.span) {
                var.is_invalid = true;
            }
        }
    }

    /// The copies take the span of the name that they replace; the names inside keep their own.
    pub fn substituted<'e>(&mut self, expr: &'e Expr<'a>) -> Cow<'e, Expr<'a>> {
        if self.lets.is_empty() {
            return Cow::Borrowed(expr);
        }
        let mut result = expr.clone();
        self.substitute(&mut result, 0, &mut 0);
        Cow::Owned(result)
    }

    fn substitute(&mut self, expr: &mut Expr<'a>, first_binding: usize, size: &mut usize) {
        let is_bound = |name: Name| (first_binding..self.lets.len()).find(|&at| self.lets[at].name.text == name.text);
        let found = expr.as_reference().and_then(|(name, _)| Some((name, is_bound(name)?)));
        let typed = found.filter(|_| first_binding == 0).map(|_| expr.to_string());
        expr.children_mut().iter_mut().for_each(|child| self.substitute(child, first_binding, size));
        let Some((name, at)) = found else { return };
        *size += self.lets[at].size;
        if *size > Limit::LetExpansion.value() {
            self.refuse(Limit::LetExpansion, expr.span);
        }
        if !self.may_substitute(self.lets[at].size, expr.span) {
            return;
        }
        self.mention(name, self.lets[at].var);
        self.program.let_uses.entry(expr.span).or_insert(self.lets[at].var);
        self.check_use(at, name, first_binding > 0);
        let mut value = self.lets[at].value.clone();
        move_to(&mut value, expr.span);
        self.substitute(&mut value, at + 1, size);
        let ExprKind::Reference(_, indices) = &mut expr.kind else { return };
        match &mut value.kind {
            ExprKind::Reference(_, prefix) => prefix.append(indices),
            _ if indices.is_empty() => {}
            _ => {
                let text = typed.clone().unwrap_or_else(|| expr.to_string());
                let fault = Code::NOT_INDEXABLE.with(Details::Expression(self.describer().expression(text, self.stmt)));
                self.report(Finding::error(fault, expr.span).note(self.lets[at].name.span, Phrase::BoundHere));
                self.is_bad = true;
            }
        }
        if let Some(typed) =
            typed.filter(|_| expr.children().is_empty() && self.lets[at].value.as_reference().is_some())
        {
            self.aliases.insert(expr.span, typed.into());
        }
        *expr = value;
    }

    fn check_use(&mut self, at: usize, name: Name, is_captured: bool) {
        let binding = &self.lets[at];
        let changed = binding.meanings.iter().find(|&&(name, var)| self.find(name.text) != Some(var));
        let (case, culprit) = match (binding.unapplied, changed) {
            (Some(bare), _) if self.find(bare.text).is_none() => return self.undeclared(bare, Some(Case::LetOfLet)),
            (Some(bare), _) => (Case::LetOfLet, bare),
            (_, Some(&(inner, _))) => (Case::LetCaptures, inner),
            // An inner `let` of the same name is reported where it is bound.
            _ if is_captured && self.lets[..at].iter().all(|outer| outer.name.text != name.text) => {
                (Case::LetCaptures, name)
            }
            _ => return,
        };
        self.report_defect(case, culprit.text, culprit.span);
    }
}

fn move_to(expr: &mut Expr, span: Span) {
    expr.span = span;
    expr.children_mut().iter_mut().for_each(|child| move_to(child, span));
}
