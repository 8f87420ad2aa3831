//! What DFs hold: the type, and the value where the C++ stores a parameter or a literal.

use std::rc::Rc;

use super::{AccessId, BaseId, COUNTERS, Channel, Ddg, ELEMENT, Group, Meaning, Memo};
use crate::front::cpp::{Content, Stored};
use crate::linear::Expr;
use crate::program::{ParamType, Source};

#[derive(Clone, Copy, PartialEq, Eq)]
enum Definition {
    InProgress,
    /// It depends on itself, as in a recurrence.
    Recursive,
    /// Over the indices of the element.
    Known(Expr),
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Writers {
    NoneKnown,
    OnlySignals,
    Mixed,
}

#[derive(Default)]
pub(super) struct Contents {
    evident: Memo<BaseId, Option<Option<Content>>>,
    uniform: Memo<Group, Option<Content>>,
    stored: Memo<Group, Rc<[Content]>>,
    writers: Memo<Group, Writers>,
    definitions: Memo<AccessId, Definition>,
    elements: Memo<(BaseId, Rc<[Expr]>), Expr>,
}

const DEEPEST: usize = 48;
const MOST_WRITERS: usize = 8;

impl Ddg<'_> {
    pub(super) fn element_value(&self, base: BaseId, index: Rc<[Expr]>) -> Expr {
        self.contents.elements.or_compute((base, index.clone()), || {
            let args: Vec<Expr> = self.counters(self[base].depth).into_iter().chain(index.iter().copied()).collect();
            let free = || self.unknown(Meaning::Content(base, index.len()), &args);
            let is_hidden = self[base].is_spoiled || self[base].hidden.iter().any(|(_, uses)| uses.written);
            let group = (base, index.len(), Channel::Posted);
            let value = match self.writers(group) {
                _ if is_hidden || self.unfolding.get() > DEEPEST => None,
                Writers::NoneKnown => Some(free()),
                Writers::OnlySignals if !self[base].is_open => Some(self.terms.constant(1)),
                _ => {
                    self.unfolding.set(self.unfolding.get() + 1);
                    let value = self.defined_value(group, &index, free);
                    self.unfolding.set(self.unfolding.get() - 1);
                    value
                }
            };
            value.unwrap_or_else(|| self.unknown(Meaning::Computed(base, index.len()), &args))
        })
    }

    fn writers(&self, group: Group) -> Writers {
        self.contents.writers.or_compute(group, || {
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

    fn stored(&self, write: AccessId) -> Option<&Stored> {
        self.program.effect(self[write].reference)?.value.as_ref()
    }

    fn has_known_value(&self, write: AccessId) -> bool {
        let is_settled = self.view.is_settled();
        match self.source(write) {
            Some(Source::LoopEnd) => true,
            Some(Source::Signal) => is_settled,
            _ => is_settled && self.stored(write).is_some(),
        }
    }

    /// A choice among the writers that may have written the element.
    fn defined_value(&self, group: Group, index: &Rc<[Expr]>, free: impl Fn() -> Expr) -> Option<Expr> {
        let candidates = self.meeting_element(group, index)?;
        let known: Vec<AccessId> = candidates.iter().copied().filter(|&write| self.has_known_value(write)).collect();
        // Beside a write that always happens, any other would be a second one, which is a fault of its own.
        if let Some(&only) = known.iter().find(|&&write| self.is_unconditional(write) && self.index(write) == index) {
            return Some(self.terms.assign(ELEMENT, index).expr(self.definition(only)?));
        }
        // Whoever uses the value has waited for it, so with no other writer left the last one needs no test.
        let is_exhaustive = known.len() == candidates.len() && !self[group.0].is_open;
        let mut result = (!is_exhaustive || known.is_empty()).then(free);
        for &write in Some(&known).filter(|known| known.len() <= MOST_WRITERS)?.iter().rev() {
            let value = self.terms.assign(ELEMENT, index).expr(self.definition(write)?);
            result =
                Some(result.map_or(value, |otherwise| self.terms.if_else(self.hit(write, index), value, otherwise)));
        }
        result
    }

    fn is_unconditional(&self, write: AccessId) -> bool {
        let around = self.structure.ancestors(self[self[write].node].parent);
        let mut within_scope = around.take_while(|&node| Some(node) != self.base(write).scope);
        within_scope.all(|node| self.stmt(node).counter().is_none() && self.stmt(node).condition().is_none())
    }

    fn definition(&self, write: AccessId) -> Option<Expr> {
        let definitions = &self.contents.definitions;
        match definitions.get(&write) {
            Some(Definition::Known(value)) => return Some(value),
            Some(_) => {
                definitions.set(write, Definition::Recursive);
                return None;
            }
            None => definitions.set(write, Definition::InProgress),
        }
        let inverse = self.inverse(write);
        let value = match self.source(write) {
            Some(Source::LoopEnd) => Some(self.loop_end(self[write].node)),
            Some(Source::Signal) => Some(self.terms.constant(1)),
            _ => self.stored(write).and_then(|stored| self.stored_value(write, stored)),
        };
        let is_sound = inverse.is_exact && definitions.get(&write) == Some(Definition::InProgress);
        let value = value.filter(|_| is_sound).map(|value| self.terms.assign(COUNTERS, &inverse.counters).expr(value));
        definitions.set(write, value.map_or(Definition::Recursive, Definition::Known));
        value
    }

    fn stored_value(&self, write: AccessId, stored: &Stored) -> Option<Expr> {
        let node = self[write].node;
        let call = self.stmt(node).call()?;
        Some(match stored {
            Stored::Int(value) => self.terms.constant(*value),
            Stored::Real(value) => self.real_constant(*value),
            Stored::Param(position) => {
                self.argument(&call.args[*position], self.program[call.callee].params[*position].ty, self[node].frame)
            }
            Stored::Choice(_) | Stored::PowerOfTwo(_) => return None,
            Stored::Binary(op, _) if !op.is_arithmetic() => return None,
            Stored::Binary(op, pair) => {
                self.arithmetic(*op, self.stored_value(write, &pair[0])?, self.stored_value(write, &pair[1])?)
            }
        })
    }

    /// The type that a write stores.
    pub fn written_content(&self, write: AccessId) -> Option<Content> {
        let Source::Output(_) = self.source(write)? else {
            return (self.source(write)? != Source::Rule).then_some(Content::Int);
        };
        let effect = self.program.effect(self[write].reference)?;
        let (None, Some(Stored::Param(position))) = (effect.content(), &effect.value) else { return effect.content() };
        let call = self.stmt(self[write].node).call()?;
        let original = call.args[*position]
            .as_df()
            .filter(|_| self.program[call.callee].params[*position].ty == ParamType::Value)?;
        self.uniform_content(self.sibling(self[write].node, original))
    }

    /// Whether some write of this access's DF stores a type that `is_wanted`.
    pub fn has_content(&self, access: AccessId, is_wanted: impl Fn(Content) -> bool) -> bool {
        let group = self.structure.group(access, Channel::Posted);
        let contents = self.contents.stored.or_compute(group, || {
            let mut contents = Vec::new();
            for content in self.structure.members(group).iter().filter_map(|&write| self.written_content(write)) {
                contents.extend(Some(content).filter(|content| !contents.contains(content)));
            }
            contents.into()
        });
        contents.iter().copied().any(is_wanted)
    }

    /// The type that every write of this access's DF stores.
    pub fn uniform_content(&self, access: AccessId) -> Option<Content> {
        let group = self.structure.group(access, Channel::Posted);
        if let Some(known) = self.contents.uniform.get(&group) {
            return known;
        }
        let base = self.base(access);
        if base.is_open || !base.hidden.is_empty() || self.unfolding.get() > DEEPEST {
            return None;
        }
        self.contents.uniform.set(group, None);
        self.unfolding.set(self.unfolding.get() + 1);
        let mut contents = self.structure.members(group).iter().map(|&write| self.written_content(write));
        let content = contents.next().flatten().filter(|&first| contents.all(|other| other == Some(first)));
        self.unfolding.set(self.unfolding.get() - 1);
        self.contents.uniform.set(group, content);
        content
    }

    /// The type that the writes and reads of a base point to, if any do; `None` if they differ.
    pub fn evident_content(&self, base: BaseId) -> Option<Option<Content>> {
        self.contents.evident.or_compute(base, || {
            let mut contents = self[base].accesses.iter().filter_map(|&access| {
                self.program.demanded(self[access].reference).or_else(|| self.written_content(access))
            });
            let first = contents.next();
            contents.all(|other| Some(other) == first).then_some(first)
        })
    }
}
