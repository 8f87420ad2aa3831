//! From the nodes of a kernel to the solver's terms.

use std::sync::Arc;

use super::attributes;
use crate::engine::model::{GIVEN, INSIDE, Job, LoopBounds, NodeId, placement};
use crate::front::cpp::Kernel;
use crate::front::cpp::kernel::{Attribute, Node, NodeRef};
use crate::linear::{Expr, Formula, Rounding, Slot, Substitution};
use crate::program::{Op, SubId};

/// The kernel of one sub. In its terms, a slot has the number of its node.
#[derive(Clone, Copy)]
pub struct KernelModel<'j> {
    pub job: &'j Job<'j>,
    pub sub: SubId,
    pub kernel: &'j Kernel,
}

/// How many iterations a loop of the kernel has made.
#[derive(Clone, Copy)]
pub struct KernelCounter {
    pub slot: Slot,
    pub last: Expr,
    /// The loop makes all its iterations, whatever the data are.
    pub is_exact: bool,
}

impl KernelCounter {
    pub fn bounds(self, job: &Job, node: NodeId, last: Expr) -> LoopBounds {
        LoopBounds { node, counter: self.slot, first: job.terms.constant(0), last }
    }
}

impl<'j> KernelModel<'j> {
    pub fn of(job: &'j Job<'j>, sub: SubId) -> Option<Self> {
        Some(KernelModel { job, sub, kernel: job.program[sub].kernel.as_deref()? })
    }

    pub fn called_at(job: &'j Job<'j>, node: NodeId) -> Option<Self> {
        Self::of(job, job.stmt(node).call()?.callee)
    }

    pub fn node_of(self, slot: Slot) -> &'j Node {
        &self.kernel.nodes[NodeRef::from(slot.index)]
    }

    pub fn expr(self, node: NodeRef) -> Expr {
        let terms = &self.job.terms;
        self.job.cached(
            |caches| &mut caches.kernel_values,
            (self.sub, node),
            || match self.kernel.nodes[node] {
                Node::Int(value) => terms.constant(value),
                Node::Given(_) | Node::Blob(..) | Node::Here => terms.slot(GIVEN, node.into()),
                Node::Counter { .. } | Node::Unknown { .. } => terms.slot(INSIDE, node.into()),
                Node::Binary(Op::Lt | Op::Eq, _) => {
                    terms.if_else(self.formula(node), terms.constant(1), terms.constant(0))
                }
                Node::Binary(op, sides) => {
                    let [left, right] = sides.map(|side| self.expr(side));
                    match op {
                        Op::Add => terms.add(left, right),
                        Op::Sub => terms.sub(left, right),
                        Op::Mul => terms.mul(left, right),
                        Op::Div => terms.divide(left, right, Rounding::TowardZero),
                        _ => terms.remainder(left, right),
                    }
                }
                Node::Choice([test, yes, no]) => terms.if_else(self.formula(test), self.expr(yes), self.expr(no)),
                Node::PowerOfTwo(exponent) => self.job.power_of_two(self.expr(exponent)),
                Node::Wrap(value) => {
                    let value = self.expr(value);
                    let turns = terms.divide(terms.offset(value, 1 << 31), terms.constant(1 << 32), Rounding::Down);
                    terms.add_scaled(value, -(1 << 32), turns)
                }
                Node::Extreme { is_greatest, value, counter } => {
                    let extreme =
                        self.extreme(self.expr(value), Slot { family: INSIDE, index: counter.into() }, is_greatest);
                    extreme.unwrap_or_else(|| terms.slot(INSIDE, node.into()))
                }
            },
        )
    }

    fn extreme(self, value: Expr, counter: Slot, is_greatest: bool) -> Option<Expr> {
        let terms = &self.job.terms;
        let ends = [terms.constant(0), self.counter(counter)?.last].map(|end| terms.replace(counter, end).expr(value));
        let (slope, _) = terms.split(value, counter)?;
        Some(match terms.as_constant(slope) {
            Some(slope) => ends[usize::from((slope > 0) == is_greatest)],
            None if is_greatest => terms.max(ends[0], ends[1]),
            None => terms.min(ends[0], ends[1]),
        })
    }

    /// That the node is not 0.
    pub fn formula(self, node: NodeRef) -> Formula {
        let terms = &self.job.terms;
        self.job.cached(
            |caches| &mut caches.kernel_conditions,
            (self.sub, node),
            || match self.kernel.nodes[node] {
                Node::Binary(Op::Lt, [left, right]) => terms.lt(self.expr(left), self.expr(right)),
                Node::Binary(Op::Eq, [left, right]) => terms.eq(self.expr(left), self.expr(right)),
                Node::Choice(parts) => match parts.map(|part| self.formula(part)) {
                    [test, Formula::TRUE, no] => terms.any([test, no]),
                    [test, yes, Formula::TRUE] => terms.any([terms.not(test), yes]),
                    [test, yes, no] => terms.any([terms.all([test, yes]), terms.all([terms.not(test), no])]),
                },
                _ => terms.not(terms.is_zero(self.expr(node))),
            },
        )
    }

    pub fn counter(self, slot: Slot) -> Option<KernelCounter> {
        let Node::Counter { last, is_exact, .. } =
            *Some(slot).filter(|slot| slot.family == INSIDE).map(|slot| self.node_of(slot))?
        else {
            return None;
        };
        Some(KernelCounter { slot, last: self.expr(last), is_exact })
    }

    /// The counters in a formula and in some values, with those that their ends depend on; outer ones first.
    pub fn counters_in(self, formula: Formula, exprs: &[Expr]) -> Vec<KernelCounter> {
        let mut found = Vec::new();
        self.job.terms.slots_in(formula, exprs).into_iter().for_each(|slot| self.add_counter(slot, &mut found));
        found
    }

    fn add_counter(self, slot: Slot, found: &mut Vec<KernelCounter>) {
        if let Some(counter) = self.counter(slot).filter(|_| found.iter().all(|known| known.slot != slot)) {
            self.job.terms.slots(counter.last).into_iter().for_each(|outer| self.add_counter(outer, found));
            found.push(counter);
        }
    }

    /// With all that is known of the slots in it.
    pub fn with_facts(self, formula: Formula) -> Formula {
        let terms = &self.job.terms;
        let (mut parts, mut seen) = (vec![formula], Vec::new());
        for position in 0.. {
            let Some(&part) = parts.get(position) else { break };
            for slot in terms.slots_in(part, &[]) {
                if !seen.contains(&slot) {
                    seen.push(slot);
                    parts.extend(match *self.node_of(slot) {
                        Node::Counter { fact, .. } | Node::Unknown { fact } => Some(self.formula(fact)),
                        Node::Blob(_, Attribute::Bytes) => {
                            Some(terms.not_negative(terms.slot(slot.family, slot.index)))
                        }
                        _ => None,
                    });
                }
            }
        }
        terms.all(parts)
    }

    /// Whether it depends on anything that only the running kernel knows.
    pub fn looks_inside(self, formula: Formula, exprs: &[Expr]) -> bool {
        self.job.terms.slots_in(formula, exprs).iter().any(|slot| slot.family == INSIDE)
    }

    /// The attributes of inputs that it depends on, by the positions of those.
    pub fn attributes_in(self, formula: Formula, exprs: &[Expr]) -> Vec<(usize, Attribute)> {
        let attribute = |slot: Slot| {
            if let Node::Blob(position, attribute) = *self.node_of(slot) { Some((position, attribute)) } else { None }
        };
        self.job.terms.slots_in(formula, exprs).into_iter().filter_map(attribute).collect()
    }

    /// Puts in what the call at this node passes.
    pub fn at(self, node: NodeId) -> Substitution<'j, impl Fn(Slot) -> Option<Expr>> {
        let job = self.job;
        self.at_with(node, move |position, attribute| attributes::of_argument(job, node, position, attribute))
    }

    pub(super) fn at_with(
        self,
        node: NodeId,
        of_input: impl Fn(usize, Attribute) -> Expr,
    ) -> Substitution<'j, impl Fn(Slot) -> Option<Expr>> {
        let job = self.job;
        job.terms.substitution(move |slot| {
            match Some(slot).filter(|slot| slot.family == GIVEN).map(|slot| self.node_of(slot))? {
                Node::Given(stored) => Some(job.stored_value(stored, job.stmt(node).call()?, job[node].frame)),
                &Node::Blob(position, attribute) => Some(of_input(position, attribute)),
                _ => Some(placement::own_node(job, node)),
            }
        })
    }

    /// What an output is left with, over the slots of [`GIVEN`]; `None` if that is not known.
    pub fn output(self, position: usize, attribute: Attribute) -> Option<Template> {
        let terms = &self.job.terms;
        let (mut result, mut inherited) = (None, None);
        for version in self.kernel.versions_of(position) {
            let own = version.attributes.iter().find(|own| own.0 == attribute).map(|own| self.expr(own.1));
            if own.is_none() && self.kernel.versions_of(position).len() == 1 {
                inherited = version.inherits;
                break;
            }
            result =
                Some(result.map_or(own, |others| Some(terms.if_else(self.formula(version.condition), own?, others)))?);
        }
        let computed = result.filter(|&value| !self.looks_inside(Formula::TRUE, &[value]));
        inherited
            .map(Template::Inherited)
            .or(computed.map(|value| Template::Computed(value, self.attributes_in(Formula::TRUE, &[value]).into())))
    }
}

/// How a kernel gets an attribute of an output.
#[derive(Clone)]
pub enum Template {
    /// It is that of the input at this position.
    Inherited(usize),
    /// With the attributes of inputs that it needs.
    Computed(Expr, Arc<[(usize, Attribute)]>),
}
