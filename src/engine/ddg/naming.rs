//! Accesses and their ranges in the user's own names.

use super::{AccessId, BaseId, Ddg, LoopBounds, Meaning, NodeId};
use crate::linear::{Expr, Formula, Function, Names, Slot};
use crate::program::{Source, VarId};

/// The names that hold inside a nest of loops.
pub struct Naming<'a> {
    ddg: &'a Ddg<'a>,
    loops: Vec<LoopBounds>,
}

fn indexed(name: &str, indices: impl IntoIterator<Item = impl std::fmt::Display>) -> String {
    indices.into_iter().fold(name.into(), |text, index| format!("{text}[{index}]"))
}

impl Names for Naming<'_> {
    fn slot(&self, slot: Slot) -> String {
        let counter = self.loops.get(slot.index).and_then(|bounds| self.ddg.stmt(bounds.node).counter());
        counter.map_or("_".into(), |var| self.ddg.program[var].name.clone())
    }

    fn application(&self, function: Function, args: &[String]) -> String {
        let ddg = self.ddg;
        match ddg.meaning(function) {
            Some(Meaning::Input(var, _)) => indexed(&ddg.program[var].name, args),
            Some(Meaning::Content(base, _) | Meaning::Computed(base, _)) => {
                ddg.element_text(base, &args[ddg[base].depth..])
            }
            Some(Meaning::LoopEnd(node)) => {
                ddg.loop_output(node).map_or("out".into(), |out| ddg.program.ref_text(ddg[out].reference))
            }
            Some(Meaning::RealOperation(op)) => format!("({})", args.join(&format!(" {op} "))),
            Some(Meaning::Truncation) => format!("int({})", args.join(", ")),
            _ => "?".into(),
        }
    }
}

impl Naming<'_> {
    pub fn expr(&self, expr: Expr) -> String {
        self.ddg.terms.text(expr, self)
    }

    pub fn formula(&self, formula: Formula) -> String {
        self.ddg.terms.formula_text(formula, self)
    }

    /// Without blanks, as indices are usually written.
    fn tight(&self, expr: Expr) -> String {
        self.expr(expr).replace(' ', "")
    }
}

impl<'a> Ddg<'a> {
    pub fn naming(&'a self, loops: Vec<LoopBounds>) -> Naming<'a> {
        Naming { ddg: self, loops }
    }

    pub fn loop_output(&self, node: NodeId) -> Option<AccessId> {
        self.structure
            .accesses_of(node)
            .find(|&access| self.reference(access).write().is_some_and(|write| write.source == Source::LoopEnd))
    }

    pub fn element_text(&self, base: BaseId, indices: impl IntoIterator<Item = impl std::fmt::Display>) -> String {
        self.named_element(self[base].var, indices)
    }

    pub fn named_element(&self, var: VarId, indices: impl IntoIterator<Item = impl std::fmt::Display>) -> String {
        indexed(&self.program[var].name, indices)
    }

    /// With parameters replaced by what they stand for.
    pub fn access_text(&self, access: AccessId) -> String {
        let naming = self.naming(self.loops(access));
        self.element_text(self[access].base, self.index(access).iter().map(|&index| naming.expr(index)))
    }

    /// All its elements: `x[0..n-1]`, or where that cannot say it, `x[2*i] (i = 0..n)`.
    pub fn range_text(&self, access: AccessId) -> String {
        let (terms, loops, index) = (self.terms, self.loops(access), self.index(access));
        let naming = self.naming(loops.clone());
        let interval = |position: usize| {
            let [slot] = terms.slots(index[position])[..] else { return None };
            let bounds = loops.get(slot.index)?;
            let is_shared = |other: usize| other != position && terms.slots(index[other]).contains(&slot);
            let bounds_another =
                loops.iter().any(|inner| terms.slots_in(Formula::TRUE, &[inner.first, inner.last]).contains(&slot));
            let step = terms.as_constant(terms.split(index[position], slot)?.0)?;
            let is_plain = step.abs() == 1 && terms.is_slot_free(bounds.first) && terms.is_slot_free(bounds.last);
            let [low, high] = [false, true].map(|upwards| self.extreme(access, index[position], 0, upwards));
            (is_plain && !bounds_another && !(0..index.len()).any(is_shared)).then_some((low?, high?))
        };
        let mut spelled_out = Vec::new();
        let parts: Vec<String> = (0..index.len())
            .map(|position| match interval(position) {
                Some((low, high)) => format!("{}..{}", naming.tight(low), naming.tight(high)),
                None => {
                    spelled_out.push(index[position]);
                    naming.tight(index[position])
                }
            })
            .collect();
        let mut ranges = Vec::new();
        for bounds in loops.iter().rev() {
            if terms.slots_in(Formula::TRUE, &spelled_out).contains(&bounds.counter) {
                spelled_out.extend([bounds.first, bounds.last]);
                ranges.insert(
                    0,
                    format!(
                        "{} = {}..{}",
                        naming.slot(bounds.counter),
                        naming.tight(bounds.first),
                        naming.tight(bounds.last)
                    ),
                );
            }
        }
        let element = self.element_text(self[access].base, parts);
        if ranges.is_empty() { element } else { format!("{element} ({})", ranges.join(", ")) }
    }
}
