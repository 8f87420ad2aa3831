//! `locator_cyclic x[p] => e` and its kin: matched by spelling, and resolved anew at each reference.

use rustc_hash::{FxHashMap, FxHashSet};

use super::ir::*;
use super::resolver::Resolver;
use crate::base::finding::{Case, Field, Phrase};
use crate::front::syntax::ast::{self, RuleForm};

/// The pattern and the right side, if the rule is a locator.
fn as_locator<'a>(rule: &'a ast::Rule<'a>) -> Option<(&'a ast::Expr<'a>, &'a ast::Expr<'a>)> {
    let RuleForm::Map(pattern, node) = &rule.form else { return None };
    let is_locator = matches!(rule.word.text, "locator_cyclic" | "locator_replicating");
    is_locator.then_some((pattern, node))
}

/// The first locator for each name.
pub(super) fn by_name<'a>(rules: &'a [ast::Rule<'a>]) -> FxHashMap<&'a str, &'a ast::Rule<'a>> {
    rules.iter().rev().filter_map(|rule| Some((as_locator(rule)?.0.as_reference()?.0.text, rule))).collect()
}

impl<'a> Resolver<'a> {
    fn nearest_locator(&self, name: &str) -> Option<(usize, &'a ast::Rule<'a>)> {
        let mut levels = self.locators.iter().enumerate().rev();
        levels.find_map(|(level, rules)| Some((level, *rules.get(name)?)))
    }

    pub fn locate(&mut self, id: RefId) {
        let reference = &self.program[id];
        let is_receiver = |other: RefId| matches!(self.program[other].role, Role::Push { label } if label == id);
        let is_placed = reference.is_fetched()
            || matches!(reference.role, Role::Write(_) | Role::Delete { .. })
            || (matches!(reference.role, Role::Named) && self.own_refs().any(is_receiver));
        let Some((_, rule)) = self.nearest_locator(&self.program[reference.var].name).filter(|_| is_placed) else {
            return;
        };
        if let Some(node) = self.apply_locator(rule, id) {
            let is_replicating = rule.word.text == "locator_replicating";
            self.ref_mut(id).locator = Some(Box::new(Locator { is_replicating, node, span: rule.span }));
        }
    }

    /// The node of a call whose label has a locator.
    pub fn label_locator(&mut self, label: &ast::Expr<'a>) -> Option<Expr> {
        let (name, indices) = label.as_reference()?;
        let (level, rule) = self.nearest_locator(name.text)?;
        let is_only_label = self.find(name.text).is_some_and(|var| self.program[var].kind == VarKind::Label);
        if !is_only_label && as_locator(rule)?.0.children().len() != indices.len() {
            return None;
        }
        if level == 0 && is_only_label && !indices.is_empty() {
            self.report_defect(Case::IndexedLabelOnSub, name.text, rule.span);
        }
        let id = self.own_label(label, Role::Named)?;
        self.apply_locator(rule, id)
    }

    fn apply_locator(&mut self, rule: &'a ast::Rule<'a>, id: RefId) -> Option<Expr> {
        let (pattern, node) = as_locator(rule)?;
        let variables: Vec<&str> = pattern.children().iter().filter_map(|index| Some(index.as_name()?.text)).collect();
        let case = match () {
            () if variables.iter().collect::<FxHashSet<_>>().len() != pattern.children().len() => {
                Some(Case::LocatorPattern)
            }
            () if variables.len() != self.program[id].indices.len() => Some(Case::LocatorArity),
            () => None,
        };
        if let Some(case) = case {
            let finding = self.defect(case, pattern, rule.span).with(Field::Reference, self.program.typed_text(id));
            self.report(finding.note(self.program[id].span, Phrase::UsedHere));
            return Some(Expr { kind: ExprKind::Invalid(node.to_string().into()), ty: Type::Invalid, span: node.span });
        }
        let mut size = 0;
        node.visit(&mut |_| size += 1);
        if !self.may_substitute(size, rule.span) {
            return None;
        }
        for (variable, mut index) in variables.into_iter().zip(self.program[id].indices.clone()) {
            self.capture(&mut index);
            self.pattern.push((variable, index));
        }
        // A fault in the rule is not one of the statement that it happens to reach.
        let was_bad = self.is_bad;
        let node = self.rule_value(node);
        self.is_bad = was_bad;
        self.pattern.clear();
        Some(node)
    }

    /// Pattern variables are bound left to right, and capture their names in later indices.
    fn capture(&mut self, index: &mut Expr) {
        let ExprKind::Scalar(var) = index.kind else {
            return index.operands_mut().iter_mut().for_each(|operand| self.capture(operand));
        };
        if let Some((_, bound)) = self.pattern.iter().find(|(variable, _)| *variable == self.program[var].name) {
            let (bound, mut size) = (bound.clone(), 0);
            bound.visit(&mut |_| size += 1);
            if self.may_substitute(size, index.span) {
                *index = bound;
            }
        }
    }

    pub fn check_sub_locators(&mut self, rules: &'a [ast::Rule<'a>]) {
        let mut seen = FxHashSet::default();
        for rule in rules.iter().filter(|rule| rule.word.text == "locator_cyclic") {
            if let RuleForm::Map(pattern, _) = &rule.form
                && let Some((name, _)) = pattern.as_reference()
                && !seen.insert(name.text)
            {
                self.report_defect(Case::PlacedTwice, name.text, rule.span);
            }
        }
    }
}
