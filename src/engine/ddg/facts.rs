//! What the user has stated, as formulas. A fact holds throughout its block, and as a postulate on the unknowns that
//! it names it also reaches their uses elsewhere.

use super::{COUNTERS, Ddg, LoopBounds, Meaning, NodeId};
use crate::linear::{Expr, Formula, Model, Term};
use crate::program::FactId;

/// A fact in one call context.
#[derive(Clone, Copy)]
pub struct Stated {
    pub fact: FactId,
    pub node: NodeId,
    /// Without any fact.
    runs: Formula,
    pub condition: Formula,
}

impl Ddg<'_> {
    /// Must come before any of them is stated.
    pub fn evaluate_facts(&self, facts: &[FactId]) -> Vec<Stated> {
        let contexts = |&fact: &FactId| {
            let nodes = self.structure.node_ids().filter(move |&node| self[node].stmt == self.program[fact].stmt);
            nodes.map(move |node| {
                let condition = self.condition(&self.program[fact].condition, self[node].frame);
                Stated { fact, node, runs: self.runs(node), condition }
            })
        };
        facts.iter().flat_map(contexts).collect()
    }

    pub fn state(&self, stated: &[Stated]) {
        const MOST_POSTULATES: usize = 32;
        for one in stated {
            let mut blocks = self.stated.borrow_mut();
            let known = blocks.entry((self[one.node].frame, self[one.node].parent)).or_insert(Formula::TRUE);
            *known = self.terms.all([*known, one.condition]);
        }
        for own in stated.chunk_by(|one, next| one.fact == next.fact) {
            let real = own.iter().filter(|one| self.structure.turn_of(one.node).is_none());
            for one in real.take(MOST_POSTULATES) {
                self.postulate(one);
                let unknowns = self.unknowns_in(self.terms.all([one.runs, one.condition]), &[]);
                if unknowns.iter().all(|unknown| matches!(unknown.1, Meaning::Input(..) | Meaning::LoopEnd(_))) {
                    self.input_facts.borrow_mut().push(*one);
                }
            }
            self.bodies.clear();
            self.terms.forget_answers();
        }
    }

    /// What the facts about the parameters say of the first and the last iteration of their loops.
    pub fn stated_of_inputs(&self) -> Formula {
        let terms = self.terms;
        terms.all(self.input_facts.borrow().iter().flat_map(|stated| {
            let loops = self.loops_around(stated.node);
            [false, true].map(|is_last| {
                self.instance_of(stated, &loops, |bounds, outer| {
                    terms.assign(COUNTERS, outer).expr(if is_last { bounds.last } else { bounds.first })
                })
            })
        }))
    }

    /// What one of those facts says of an iteration in which it is false for the parameters of `model`.
    pub fn broken_instance(&self, model: &Model) -> Option<Formula> {
        let terms = self.terms;
        self.input_facts.borrow().iter().find_map(|stated| {
            let breach = terms.all([stated.runs, terms.not(stated.condition)]);
            let is_input = |function| matches!(self.meaning(function), Some(Meaning::Input(..)));
            let found = terms.solve(terms.all([breach, model.pinned_where(terms, breach, is_input)])).point()?;
            let value =
                |bounds: &LoopBounds, _: &[Expr]| terms.constant(found.value(terms, bounds.value(terms)).unwrap_or(0));
            Some(self.instance_of(stated, &self.loops_around(stated.node), value))
        })
    }

    pub fn stated_around(&self, node: NodeId) -> Option<Formula> {
        let blocks = self.stated.borrow();
        if blocks.is_empty() { None } else { blocks.get(&(self[node].frame, self[node].parent)).copied() }
    }

    /// It holds for all counters, so any choice of them is sound: those that fit the arguments, or else the first.
    fn postulate(&self, stated: &Stated) {
        let (terms, loops) = (self.terms, self.loops_around(stated.node));
        let mut unknowns = self.unknowns_in(stated.condition, &[]);
        if unknowns.iter().any(|unknown| !matches!(unknown.1, Meaning::Input(..))) {
            unknowns.retain(|unknown| {
                matches!(unknown.1, Meaning::Content(..) | Meaning::Computed(..) | Meaning::LoopEnd(_))
            });
        } else if self[stated.node].parent.is_none() {
            return;
        }
        for (term, _, args) in unknowns {
            let Some(Term::Apply(function, _)) = terms.sum(term).parts.first().map(|part| terms.term(part.0)) else {
                continue;
            };
            let instance = self.instance_of(stated, &loops, |bounds, outer| {
                let solved = args.iter().enumerate().find_map(|(position, &arg)| {
                    let (step, rest) = terms.split(arg, bounds.counter)?;
                    let is_outer = terms.slots(rest).iter().all(|slot| slot.index < bounds.counter.index);
                    let step = terms.as_constant(step).filter(|step| step.abs() == 1 && is_outer)?;
                    let rest = terms.assign(COUNTERS, outer).expr(rest);
                    Some(terms.scale(terms.sub(terms.slot(COUNTERS, position), rest), step))
                });
                solved.unwrap_or_else(|| terms.assign(COUNTERS, outer).expr(bounds.first))
            });
            terms.postulate(function, instance);
        }
    }

    /// What it says of one iteration. `choose` gives each counter, from those outside it.
    pub fn instance_of(
        &self,
        stated: &Stated,
        loops: &[LoopBounds],
        choose: impl Fn(&LoopBounds, &[Expr]) -> Expr,
    ) -> Formula {
        let mut counters = Vec::new();
        loops.iter().for_each(|bounds| counters.push(choose(bounds, &counters)));
        self.terms.assign(COUNTERS, &counters).formula(self.terms.any([self.terms.not(stated.runs), stated.condition]))
    }
}
