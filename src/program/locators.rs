//! `locator_cyclic x[p] => e` and its kin: matched by spelling, and resolved anew at each reference.

use rustc_hash::{FxHashMap, FxHashSet};

use super::expressions::Fetch;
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

    /// Only a message needs a node, so an output that is not posted has none.
    pub fn locate(&mut self, id: RefId) {
        let reference = &self.program[id];
        let is_receiver = |other: RefId| matches!(self.program[other].role, Role::Push { label } if label == id);
        let is_placed = reference.is_fetched()
            || reference.is_posted()
            || reference.is_delete()
            || (matches!(reference.role, Role::Named) && self.own_refs().any(is_receiver));
        let Some((_, rule)) = self.nearest_locator(&self.program[reference.var].name).filter(|_| is_placed) else {
            return;
        };
        if let Some(node) = self.apply_locator(rule, id, Fetch::No) {
            let is_replicating = rule.word.text == "locator_replicating";
            self.ref_mut(id).locator = Some(Box::new(Locator { is_replicating, node, span: rule.span }));
        }
    }

    /// The node of a call whose label has a locator. The DFs in a cyclic one on the sub are fetched, and no others.
    pub fn label_locator(&mut self, label: &ast::Expr<'a>) -> Option<Expr> {
        let (name, indices) = label.as_reference()?;
        let (level, rule) = self.nearest_locator(name.text)?;
        let is_cyclic_on_sub = level == 0 && rule.word.text == "locator_cyclic";
        if is_cyclic_on_sub && !indices.is_empty() {
            self.reject(Case::IndexedLabelOnSub, name.text, rule.span);
        }
        let id = self.own_label(label, Role::Named)?;
        let first_new = self.program.refs.len() as u32;
        let node = self.apply_locator(rule, id, if is_cyclic_on_sub { Fetch::Yes } else { Fetch::No });
        if is_cyclic_on_sub {
            self.fetch_for_placement(first_new);
        } else {
            self.set_phase(id.0, Phase::Placement(0));
        }
        node
    }

    fn apply_locator(&mut self, rule: &'a ast::Rule<'a>, id: RefId, fetch: Fetch) -> Option<Expr> {
        let (pattern, node) = as_locator(rule)?;
        let variables = variables_of(pattern);
        let case = match () {
            () if variables.len() != pattern.children().len() => Some(Case::LocatorPattern),
            () if variables.len() != self.program[id].indices.len() => Some(Case::LocatorArity),
            () => None,
        };
        if let Some(case) = case {
            let finding = self.rejection(case, pattern, rule.span).with(Field::Reference, self.program.typed_text(id));
            self.report(finding.note(self.program[id].span, Phrase::UsedHere));
            return Some(Expr { kind: ExprKind::Invalid(node.to_string().into()), ty: Type::Invalid, span: node.span });
        }
        let mut size = 0;
        node.visit(&mut |_| size += 1);
        if !self.may_substitute(size, rule.span) {
            return None;
        }
        self.pattern = variables.into_iter().zip(self.program[id].indices.clone()).collect();
        // A fault in the rule is not one of the statement that it happens to reach.
        let was_bad = self.is_bad;
        let node = self.rule_value(node, fetch);
        self.is_bad = was_bad;
        self.pattern.clear();
        Some(node)
    }

    /// The last pattern variable of this name among the first `count`.
    pub fn pattern_variable(&self, name: &str, count: usize) -> Option<usize> {
        self.pattern[..count].iter().rposition(|(variable, _)| *variable == name)
    }

    /// The index that a pattern variable stands for; `None` past the limit on copied text.
    pub fn pattern_value(&mut self, position: usize) -> Option<Expr> {
        let mut index = self.pattern[position].1.clone();
        self.capture(&mut index, position)?;
        Some(index)
    }

    /// Pattern variables are bound left to right, and the first `count` capture their names in this index, even
    /// inside the indices of a DF. That makes another element, which nothing has fetched. Says whether any did.
    fn capture(&mut self, index: &mut Expr, count: usize) -> Option<bool> {
        self.may_substitute(1, index.span).then_some(())?;
        let (var, mut inner) = match index.kind {
            ExprKind::Scalar(var) => (var, Vec::new()),
            ExprKind::Df(id) => (self.program[id].var, self.program[id].indices.clone()),
            _ => return self.capture_in(index.operands_mut(), count),
        };
        if let Some(position) = self.pattern_variable(&self.program[var].name, count).filter(|_| inner.is_empty()) {
            *index = self.pattern_value(position)?;
            return Some(true);
        }
        let is_captured = self.capture_in(&mut inner, count)?;
        if is_captured {
            index.kind = ExprKind::Df(self.push_ref(var, inner, index.span, Role::Unfetched));
        }
        Some(is_captured)
    }

    fn capture_in(&mut self, parts: &mut [Expr], count: usize) -> Option<bool> {
        parts.iter_mut().try_fold(false, |is_captured, part| Some(is_captured | self.capture(part, count)?))
    }

    /// The compiler looks at the cyclic locators of a sub even if they match nothing.
    pub fn check_sub_locators(&mut self, rules: &'a [ast::Rule<'a>]) {
        let mut seen = FxHashSet::default();
        for rule in rules.iter().filter(|rule| rule.word.text == "locator_cyclic") {
            let RuleForm::Map(pattern, _) = &rule.form else { continue };
            let Some((name, indices)) = pattern.as_reference() else { continue };
            if !seen.insert(name.text) {
                self.reject(Case::PlacedTwice, name.text, rule.span);
            } else if variables_of(pattern).len() != indices.len() {
                self.reject(Case::LocatorPattern, pattern, rule.span);
            }
        }
    }
}

/// The indices of a pattern that are plain names.
fn variables_of<'a>(pattern: &ast::Expr<'a>) -> Vec<&'a str> {
    pattern.children().iter().filter_map(|index| Some(index.as_name()?.text)).collect()
}
