//! Induction by guessing and weakening, known as the Houdini algorithm.
//!
//! Let each step of a well-founded process establish some claims, given that all earlier steps have established theirs.
//! Then the claims hold at every step. Start from many guesses, and drop those that some step does not establish from
//! the rest. What is left in the end is the largest set of guesses that this proves.

use std::hash::Hash;

use indexmap::IndexMap;

use crate::linear::{Formula, Outcome, Terms};

/// `preserved` gives those of the guesses that a step establishes if all of them are assumed.
pub fn self_supporting<Guess>(
    mut guesses: Vec<Guess>,
    mut preserved: impl FnMut(&[Guess]) -> Vec<Guess>,
) -> Vec<Guess> {
    loop {
        let kept = preserved(&guesses);
        if kept.len() == guesses.len() {
            return kept;
        }
        guesses = kept;
    }
}

/// The formulas that are guessed to hold of one thing, such as the parameters of a sub.
pub struct Guesses {
    pub formulas: Vec<Formula>,
    /// What the result need not say again.
    pub given: Formula,
}

/// For each thing, the conjunction of its guesses.
pub type Invariants<Key> = IndexMap<Key, Formula>;

/// What one step must show: `claim(guess)` wherever `known` holds, for each guess about `key`.
pub struct Obligation<Key, Claim> {
    pub key: Key,
    pub known: Formula,
    pub claim: Claim,
}

/// The same for formulas. `obligation` is given the invariants that it may assume.
pub fn invariants<Key: Copy + Hash + Eq, Step, Claim: Fn(Formula) -> Formula>(
    terms: &Terms,
    mut guesses: IndexMap<Key, Guesses>,
    steps: &[Step],
    obligation: impl Fn(&Step, &Invariants<Key>) -> Obligation<Key, Claim>,
) -> Invariants<Key> {
    let mut invariants: Invariants<Key> =
        guesses.iter().map(|(&key, own)| (key, terms.all(own.formulas.iter().copied()))).collect();
    let mut has_changed = true;
    while std::mem::take(&mut has_changed) {
        for step in steps {
            let Obligation { key, known, claim } = obligation(step, &invariants);
            let Guesses { formulas, given } = &mut guesses[&key];
            let kept = established(terms, formulas, known, claim);
            if kept.len() < formulas.len() {
                invariants[&key] = irredundant(terms, &kept, *given);
                (*formulas, has_changed) = (kept, true);
            }
        }
    }
    invariants
}

/// The same for one thing.
pub fn invariant<Step, Claim: Fn(Formula) -> Formula>(
    terms: &Terms,
    formulas: Vec<Formula>,
    steps: &[Step],
    obligation: impl Fn(&Step, Formula) -> (Formula, Claim),
) -> Formula {
    let guesses = IndexMap::from([((), Guesses { formulas, given: Formula::TRUE })]);
    invariants(terms, guesses, steps, |step, assumed| {
        let (known, claim) = obligation(step, assumed[0]);
        Obligation { key: (), known, claim }
    })[0]
}

/// One counterexample usually refutes many guesses.
fn established(terms: &Terms, guesses: &[Formula], known: Formula, claim: impl Fn(Formula) -> Formula) -> Vec<Formula> {
    let mut open: Vec<(Formula, Formula)> = guesses.iter().rev().map(|&guess| (guess, claim(guess))).collect();
    let mut kept = Vec::new();
    while let Some((guess, claim)) = open.pop() {
        match terms.solve(terms.all([known, terms.not(claim)])) {
            Outcome::Empty => kept.push(guess),
            Outcome::Point(point) => open.retain(|&(_, other)| !point.refutes(terms, other)),
            Outcome::Undecided => {}
        }
    }
    kept
}

/// The conjunction of the facts, without those that follow from the others and from `given`.
pub fn irredundant(terms: &Terms, facts: &[Formula], given: Formula) -> Formula {
    let mut kept = facts.to_vec();
    for position in (0..kept.len()).rev() {
        let fact = kept.remove(position);
        if !terms.implies(terms.all(kept.iter().copied().chain([given])), fact) {
            kept.insert(position, fact);
        }
    }
    terms.all(kept)
}
