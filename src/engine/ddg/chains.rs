//! A chain `acc[k] -> acc[k+1]` orders an element after all earlier ones.

use std::rc::Rc;

use super::order::{Element, MOST_STEPS, Walk};
use super::{AccessId, COUNTERS, Channel, Ddg, Group};
use crate::linear::{Expr, Formula};

/// Every write of a DF but the seeds waits for the element that is `step` before its own at `position`.
pub(super) struct Chain {
    position: usize,
    step: i64,
    /// The least and the greatest index of each seed there.
    seeds: Vec<[Expr; 2]>,
}

impl Ddg<'_> {
    /// That whoever has the element at `later` has waited for `earlier`.
    pub(super) fn leads_to(&self, earlier: &Element, later: &[Expr]) -> Formula {
        let terms = self.terms;
        let chains = self.chains(earlier.group);
        let along = chains.iter().map(|chain| {
            let at = self[earlier.group.0].depth + chain.position;
            let [from, to] = [earlier.key[at], later[at]].map(|index| terms.scale(index, chain.step));
            let others =
                (0..later.len()).filter(|&other| other != at).map(|other| terms.eq(earlier.key[other], later[other]));
            let is_unbroken = chain.seeds.iter().map(|seed| {
                let ends = terms.assign(COUNTERS, &earlier.key).exprs(seed);
                let [least, greatest] =
                    if chain.step > 0 { [0, 1] } else { [1, 0] }.map(|end| terms.scale(ends[end], chain.step));
                terms.any([terms.le(greatest, from), terms.lt(to, least)])
            });
            terms.all(others.chain(is_unbroken).chain([terms.le(from, to)]))
        });
        terms.any(along.chain([terms.all_equal(&earlier.key, later)]))
    }

    fn chains(&self, group: Group) -> Rc<[Chain]> {
        const MOST_WRITES: usize = 8;
        self.chains.or_compute(group, || {
            let writes = self.structure.members(group);
            if group.2 != Channel::Posted || writes.len() > MOST_WRITES || !self.are_all_writes_seen(group.0) {
                return Rc::new([]);
            }
            let walks: Vec<Walk> = writes.iter().map(|&write| self.inputs_of(write)).collect();
            let directions = (0..group.1).flat_map(|position| [(position, 1), (position, -1)]);
            directions.filter_map(|(position, step)| self.chain(group, &walks, position, step)).collect()
        })
    }

    fn inputs_of(&self, write: AccessId) -> Walk {
        let mut walk = Walk::from(self.instance(write, COUNTERS));
        let reached = self.descendants(self.vertex(write));
        for _ in 0..MOST_STEPS / 2 {
            self.step_back(&mut walk, None, &|vertex| reached.as_ref().is_none_or(|reached| reached.contains(&vertex)));
        }
        walk
    }

    fn chain(&self, group: Group, walks: &[Walk], position: usize, step: i64) -> Option<Chain> {
        let (terms, depth, writes) = (self.terms, self[group.0].depth, self.structure.members(group));
        let mut seeds = Vec::new();
        for (&write, walk) in writes.iter().zip(walks) {
            let mut previous = self.element(write, Channel::Posted, &self.instance(write, COUNTERS).counters).key;
            previous[depth + position] = terms.offset(previous[depth + position], -step);
            let inputs = walk.elements.iter().filter(|input| input.1.group == group);
            let waits = terms
                .any(inputs.map(|(condition, input)| terms.all([*condition, terms.all_equal(&input.key, &previous)])));
            if waits == Formula::FALSE || !terms.implies(self.domain(write), waits) {
                let end = |upwards: bool| self.extreme(write, self.index(write)[position], depth, upwards);
                seeds.push([end(false)?, end(true)?]);
            }
        }
        (seeds.len() < writes.len()).then_some(Chain { position, step, seeds })
    }
}
