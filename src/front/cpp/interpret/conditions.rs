//! Path conditions as reduced ordered binary decision diagrams, so that equal conditions are equal numbers.

use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::terms::Term;

/// Operations on diagrams for one function.
const BUDGET: usize = 400_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Condition(u32);

pub(super) const NEVER: Condition = Condition(0);
pub(super) const ALWAYS: Condition = Condition(1);

/// `yes` where the atom is not 0, and `no` elsewhere. Older atoms are tested first.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Decision {
    pub atom: Term,
    pub yes: Condition,
    pub no: Condition,
}

#[derive(Default)]
pub(super) struct Conditions {
    decisions: IndexSet<Decision, FxBuildHasher>,
    selected: FxHashMap<[Condition; 3], Condition>,
    simplified: FxHashMap<[Condition; 2], Condition>,
}

impl Conditions {
    /// Once it is, every answer is meaningless.
    pub fn is_past_budget(&self) -> bool {
        self.selected.len() + self.simplified.len() > BUDGET
    }

    pub fn decision(&self, condition: Condition) -> Option<Decision> {
        Some(self.decisions[(condition.0 as usize).checked_sub(2)?])
    }

    fn decide(&mut self, atom: Term, yes: Condition, no: Condition) -> Condition {
        if yes == no { yes } else { Condition(self.decisions.insert_full(Decision { atom, yes, no }).0 as u32 + 2) }
    }

    pub fn atom(&mut self, atom: Term) -> Condition {
        self.decide(atom, ALWAYS, NEVER)
    }

    fn first_atom(&self, conditions: &[Condition]) -> Option<Term> {
        conditions.iter().filter_map(|&condition| Some(self.decision(condition)?.atom)).min()
    }

    /// What is left of it where the atom holds, and where it does not.
    fn cofactors(&self, condition: Condition, atom: Term) -> [Condition; 2] {
        self.decision(condition).filter(|own| own.atom == atom).map_or([condition; 2], |own| [own.yes, own.no])
    }

    /// If-then-else.
    pub fn select(&mut self, test: Condition, yes: Condition, no: Condition) -> Condition {
        match (test, yes, no) {
            (ALWAYS, ..) => return yes,
            (NEVER, ..) => return no,
            (_, ALWAYS, NEVER) => return test,
            _ if yes == no || self.is_past_budget() => return yes,
            _ => {}
        }
        let key = [test, yes, no];
        if let Some(&known) = self.selected.get(&key) {
            return known;
        }
        let Some(atom) = self.first_atom(&key) else { return yes };
        let [test, yes, no] = key.map(|condition| self.cofactors(condition, atom));
        let [yes, no] = [0, 1].map(|side| self.select(test[side], yes[side], no[side]));
        let result = self.decide(atom, yes, no);
        self.selected.insert(key, result);
        result
    }

    pub fn and(&mut self, one: Condition, other: Condition) -> Condition {
        self.select(one, other, NEVER)
    }

    pub fn or(&mut self, one: Condition, other: Condition) -> Condition {
        self.select(one, ALWAYS, other)
    }

    pub fn not(&mut self, condition: Condition) -> Condition {
        self.select(condition, NEVER, ALWAYS)
    }

    pub fn without(&mut self, condition: Condition, excluded: Condition) -> Condition {
        self.select(excluded, NEVER, condition)
    }

    /// A condition with no new atoms, and often fewer, that agrees with this one wherever `care` holds:
    /// the `restrict` of Coudert and Madre.
    pub fn simplify(&mut self, condition: Condition, care: Condition) -> Condition {
        let Some((own, cared)) = self.decision(condition).zip(self.decision(care)) else { return condition };
        if self.is_past_budget() {
            return condition;
        }
        if let Some(&known) = self.simplified.get(&[condition, care]) {
            return known;
        }
        let result = match self.cofactors(care, own.atom) {
            _ if cared.atom < own.atom => {
                let care = self.or(cared.yes, cared.no);
                self.simplify(condition, care)
            }
            [care, NEVER] => self.simplify(own.yes, care),
            [NEVER, care] => self.simplify(own.no, care),
            [care_yes, care_no] => {
                let (yes, no) = (self.simplify(own.yes, care_yes), self.simplify(own.no, care_no));
                self.decide(own.atom, yes, no)
            }
        };
        self.simplified.insert([condition, care], result);
        result
    }
}
