//! The values of DFs, where the C++ stores something that we can see through.

use std::rc::Rc;

use super::{AccessId, BaseId, COUNTERS, Channel, Ddg, ELEMENT, FrameId, Group, Meaning, Origin};
use crate::front::cpp::Stored;
use crate::linear::{Expr, Term};
use crate::program::{Holding, RefId, Source};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Definition {
    InProgress,
    /// It depends on itself, as in a recurrence.
    Recursive,
    /// Over the indices of the element.
    Known(Expr),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Writers {
    NoneKnown,
    OnlySignals,
    Mixed,
}

const DEEPEST: usize = 48;
const MOST_WRITERS: usize = 8;

impl<'a> Ddg<'a> {
    pub(super) fn element_value(&self, base: BaseId, index: Rc<[Expr]>) -> Expr {
        self.elements.or_compute((base, index.clone()), || {
            let args: Vec<Expr> = self.counters(self[base].depth).into_iter().chain(index.iter().copied()).collect();
            let free = || self.unknown(Meaning::Content(base, index.len()), &args);
            let is_hidden = !self.are_all_writes_seen(base) && self[base].origin != Origin::Outside;
            let group = (base, index.len(), Channel::Posted);
            let value = match self.writers(group) {
                _ if is_hidden => None,
                Writers::NoneKnown => Some(free()),
                Writers::OnlySignals if self[base].origin == Origin::Declared => Some(self.terms.constant(1)),
                _ => self.nested(|| self.defined_value(group, self.meeting_element(group, &index)?, &index, free)),
            };
            // LuNA has no notation for a shift, so it goes by the name of the DF that holds it.
            if let Some(power) = value.filter(|&value| self.is_power_of_two(value)) {
                self.choices.or_compute(power, || (base, index.clone()));
            }
            value.unwrap_or_else(|| self.unknown(Meaning::Computed(base, index.len()), &args))
        })
    }

    /// Unfolds the definition of a value inside that of another.
    fn nested(&self, define: impl FnOnce() -> Option<Expr>) -> Option<Expr> {
        let depth = self.unfolding.replace(self.unfolding.get() + 1);
        let value = (depth <= DEEPEST).then(define).flatten();
        self.unfolding.set(depth);
        value
    }

    /// The value that the task of a reference has for it.
    pub(super) fn held_value(&self, frame: FrameId, reference: RefId) -> Expr {
        let program = self.program;
        let base_of = |id: RefId| self.structure.base_of(program, frame, program[id].var);
        let (base, index) = (base_of(reference), self.full_index(frame, reference));
        let (value, named) = match program.holding(reference) {
            Holding::Posted => return self.element_value(base, index.into()),
            Holding::Pushed { wait, label } => {
                let address = self.full_index(frame, label);
                let group = (base, index.len(), Channel::Pushed(base_of(label), address.len()));
                let key: Rc<[Expr]> = [index, self.counters(self[base_of(label)].depth), address].concat().into();
                let pushes = self.structure.members(group).to_vec();
                let is_known = self.are_all_writes_seen(base) && !pushes.is_empty();
                let unknown = || self.terms.vague(&key);
                (is_known.then(|| self.nested(|| self.defined_value(group, pushes, &key, unknown))).flatten(), wait)
            }
            Holding::Own(output) => (self.nested(|| self.own_output(frame, output)), output),
            Holding::Unknown => (None, reference),
        };
        let around = program.local_path(program[reference].stmt);
        let loops = around.into_iter().filter(|&stmt| program[stmt].counter().is_some()).count();
        value
            .unwrap_or_else(|| self.unknown(Meaning::Unposted(frame, named), &self.counters(self[frame].depth + loops)))
    }

    fn own_output(&self, frame: FrameId, output: RefId) -> Option<Expr> {
        let call = self.program[self.program[output].stmt].call().filter(|_| self.view.is_settled())?;
        match self.program[output].write()?.source {
            Source::Signal => Some(self.terms.constant(1)),
            _ => Some(self.stored_value(self.program.effect(output)?.value.as_ref()?, call, frame)),
        }
    }

    pub fn is_power_of_two(&self, value: Expr) -> bool {
        let sum = self.terms.sum(value);
        let ([(var, 1)], 0) = (&sum.parts[..], sum.constant) else { return false };
        matches!(self.terms.term(*var), Term::Apply(function, _) if self.meaning(function) == Some(Meaning::PowerOfTwo))
    }

    pub(super) fn are_all_writes_seen(&self, base: BaseId) -> bool {
        let base = &self[base];
        let is_hidden =
            base.is_invalid || base.has_summarized_write || base.hidden.iter().any(|(_, uses)| uses.written);
        base.origin == Origin::Declared && !is_hidden
    }

    /// The element that a choice among writers, or a power of two, is the value of.
    pub fn chosen_element(&self, value: Expr) -> Option<(BaseId, Rc<[Expr]>)> {
        self.choices.get(&value)
    }

    /// What a write stores, or a push sends, over its own counters.
    pub(super) fn written_value(&self, write: AccessId) -> Option<Expr> {
        let (node, reference) = (self[write].node, self[write].reference);
        match self.source(write) {
            _ if !self.has_known_value(write) => None,
            Some(Source::LoopEnd) => Some(self.loop_end(node)),
            Some(Source::Signal | Source::Output(_)) => self.own_output(self[node].frame, reference),
            Some(Source::Rule) | None => Some(self.as_seen_by(write, self.held_value(self[node].frame, reference))),
        }
    }

    fn writers(&self, group: Group) -> Writers {
        self.writers.or_compute(group, || {
            let members = self.structure.members(group);
            let is_signal = |&write: &AccessId| self.source(write) == Some(Source::Signal);
            match () {
                () if !members.iter().any(|&write| self.has_known_value(write)) => Writers::NoneKnown,
                () if members.iter().all(is_signal) => Writers::OnlySignals,
                () => Writers::Mixed,
            }
        })
    }

    fn source(&self, write: AccessId) -> Option<Source> {
        Some(self.reference(write).write()?.source)
    }

    fn stored(&self, write: AccessId) -> Option<&'a Stored> {
        self.program.effect(self[write].reference)?.value.as_ref()
    }

    pub fn has_known_value(&self, write: AccessId) -> bool {
        let is_settled = self.view.is_settled();
        match self.source(write) {
            Some(Source::LoopEnd | Source::Rule) | None => true,
            Some(Source::Signal) => is_settled,
            Some(Source::Output(_)) => is_settled && self.stored(write).is_some(),
        }
    }

    /// A choice among the writers that may have written the element.
    fn defined_value(
        &self,
        group: Group,
        candidates: Vec<AccessId>,
        index: &Rc<[Expr]>,
        free: impl Fn() -> Expr,
    ) -> Option<Expr> {
        let known: Vec<AccessId> = candidates.iter().copied().filter(|&write| self.has_known_value(write)).collect();
        // Beside a write that always happens, any other would be a second one, which is a fault of its own.
        if let Some(&only) = known.iter().find(|&&write| self.is_unconditional(write) && self.key(write) == *index) {
            return Some(self.terms.assign(ELEMENT, index).expr(self.definition(only)?));
        }
        // Whoever uses the value has waited for it, so with no other writer left the last one needs no test.
        let is_exhaustive = known.len() == candidates.len() && self[group.0].origin == Origin::Declared;
        let mut result = (!is_exhaustive || known.is_empty()).then(free);
        for &write in Some(&known).filter(|known| known.len() <= MOST_WRITERS)?.iter().rev() {
            let value = self.terms.assign(ELEMENT, index).expr(self.definition(write)?);
            result =
                Some(result.map_or(value, |otherwise| self.terms.if_else(self.hit(write, index), value, otherwise)));
        }
        let is_choice =
            |value: &Expr| known.len() + usize::from(!is_exhaustive) > 1 && self.terms.as_constant(*value).is_none();
        result
            .filter(is_choice)
            .into_iter()
            .for_each(|value| _ = self.choices.or_compute(value, || (group.0, index[..group.1].into())));
        result
    }

    fn is_unconditional(&self, write: AccessId) -> bool {
        let around = self.structure.ancestors(self[self[write].node].parent);
        let mut within_scope = around.take_while(|&node| Some(node) != self.base(write).scope);
        within_scope.all(|node| self.stmt(node).counter().is_none() && self.stmt(node).condition().is_none())
    }

    fn definition(&self, write: AccessId) -> Option<Expr> {
        let definitions = &self.definitions;
        match definitions.get(&write) {
            Some(Definition::Known(value)) => return Some(value),
            Some(_) => {
                definitions.set(write, Definition::Recursive);
                return None;
            }
            None => definitions.set(write, Definition::InProgress),
        }
        let (inverse, value) = (self.inverse(write), self.written_value(write));
        let is_sound = inverse.is_exact && definitions.get(&write) == Some(Definition::InProgress);
        let value = value.filter(|_| is_sound).map(|value| self.terms.assign(COUNTERS, &inverse.counters).expr(value));
        definitions.set(write, value.map_or(Definition::Recursive, Definition::Known));
        value
    }
}
