//! An abstract interpreter that runs all paths of a function at once: each step takes effect under the condition on
//! which it is reached. Helpers are run in place. What it does not follow *escapes*, and nothing more is claimed of it.

mod blobs;
mod calls;
mod computation;
mod conditions;
mod dfs;
mod expressions;
mod induction;
mod loops;
mod memory;
mod objects;
mod operators;
mod pointers;
mod risks;
mod standard;
mod statements;
mod stored;
mod terms;

use std::sync::Arc;

use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap};
use typed_index_collections::TiVec;

use blobs::{Blob, Load};
pub use computation::Computation;
use risks::MetRisk;

use conditions::{ALWAYS, Condition, Conditions, NEVER};
use memory::{Cell, Frame, Kind, Slot};
use terms::{Term, TermKind, Terms};

use super::effect::{Demanded, Effect, Holds, Misuse, When};
use super::kernel::{BufferId, Kernel};
use super::symbols::{Symbol, Symbols};
use super::syntax::BodyError;
use super::types::{Base, CppType};
use crate::base::source::Span;
use crate::front::syntax::ast::ParamType;

/// All that running a function shows.
#[derive(Default)]
pub(super) struct Summary<'a> {
    /// One per parameter, or none.
    pub effects: Vec<Effect>,
    pub kernel: Kernel,
    pub globals_read: Vec<&'a Symbol>,
    pub globals_written: Vec<&'a Symbol>,
    pub is_past_budget: bool,
}

/// What happens to one parameter, apart from what it is left holding.
#[derive(Clone, Default)]
struct Uses {
    demands: Vec<(Condition, Demanded)>,
    misuses: Vec<(Condition, Misuse, Span)>,
    /// Code that we do not see gets what it holds.
    is_unseen: bool,
}

struct Interpreter<'a> {
    symbols: &'a Symbols,
    terms: Terms,
    cells: Vec<Cell>,
    frame: Frame<'a>,
    /// The helpers that are running and the constants that are being computed.
    active: Vec<&'a Symbol>,
    /// On which the current step is reached.
    path: Condition,
    /// On which the run has ended for good, so that nothing matters there.
    ended: Condition,
    /// The part of that on which it has aborted or exited. On the rest, a loop has gone round again.
    stopped: Condition,
    /// Inside the pass that stands for all iterations of a loop.
    is_repeating: bool,
    steps: usize,
    constants: FxHashMap<*const Symbol, (CppType, Term)>,
    uses: Vec<Uses>,
    /// It may abort in a way that an [`Effect`] cannot state.
    is_inexpressible: bool,
    blobs: TiVec<BufferId, Blob>,
    /// By the unknown that stands for the value.
    loads: FxHashMap<Term, Load>,
    risks: Vec<MetRisk>,
    /// The tests that would have ended the run, each with the one before it; and the last one on the way here.
    passed: Vec<(Condition, Option<usize>)>,
    last_passed: Option<usize>,
    /// Some code that may fail is not followed.
    has_gaps: bool,
    /// Each use of a cell, with whether it is written.
    accesses: Vec<(Slot, bool)>,
    /// How often something has happened that would be known better in a single iteration of a loop.
    blurred: usize,
    row_sizes: IndexSet<Vec<Term>, FxBuildHasher>,
    /// Of the classes whose size we do not know.
    class_sizes: FxHashMap<usize, Term>,
    summary: Summary<'a>,
}

/// `imported` are the LuNA types of the parameters, which tell inputs from outputs.
pub(super) fn summarize<'a>(symbols: &'a Symbols, function: &'a Symbol, imported: &[ParamType]) -> Summary<'a> {
    let (Some(signature), Some((body, error))) = (function.signature(), symbols.body(function)) else {
        return Summary::default();
    };
    let mut terms = Terms::default();
    let mut interpreter = Interpreter {
        symbols,
        cells: Vec::new(),
        frame: Frame::new(function, terms.unknown()),
        terms,
        active: vec![function],
        path: ALWAYS,
        ended: NEVER,
        is_repeating: false,
        steps: 0,
        constants: FxHashMap::default(),
        uses: signature.params.iter().map(|_| Uses::default()).collect(),
        is_inexpressible: false,
        stopped: NEVER,
        blobs: TiVec::new(),
        loads: FxHashMap::default(),
        risks: Vec::new(),
        passed: Vec::new(),
        last_passed: None,
        has_gaps: error.is_some(),
        accesses: Vec::new(),
        blurred: 0,
        row_sizes: IndexSet::default(),
        class_sizes: FxHashMap::default(),
        summary: Summary { is_past_budget: *error == Some(BodyError::PastBudget), ..Summary::default() },
    };
    let mut dfs = Vec::new();
    for (position, (param, ty)) in signature.params.iter().zip(symbols.parameter_types(function)).enumerate() {
        let says_output = imported.get(position).map_or(&*param.ty.path.name != "InputDF", |&ty| ty == ParamType::Name);
        let is_output = says_output && !ty.is_const;
        let (slot, df) = interpreter.parameter(position, ty, is_output);
        interpreter.bind_variable(&param.path.name, slot);
        dfs.push(df.map(|df| (df, is_output)));
    }
    interpreter.execute(body);
    let effect = |(position, df): (usize, Option<(Slot, bool)>)| {
        df.map_or_else(Default::default, |(slot, is_output)| interpreter.effect(position, slot, is_output))
    };
    let (mut effects, results): (Vec<Effect>, Vec<Option<Term>>) = dfs.iter().copied().enumerate().map(effect).unzip();
    let outputs: Vec<Option<Slot>> =
        dfs.iter().map(|df| df.and_then(|(slot, is_output)| is_output.then_some(slot))).collect();
    let kernel = (!interpreter.is_past_budget()).then(|| interpreter.kernel(&outputs, &effects));
    let Some(kernel) = kernel.filter(|_| !interpreter.is_past_budget()) else {
        return Summary {
            is_past_budget: true,
            kernel: Kernel { has_gaps: true, ..Kernel::default() },
            ..interpreter.summary
        };
    };
    let terms = Arc::new(interpreter.terms);
    for (effect, result) in effects.iter_mut().zip(results) {
        let computation = |result: Term| {
            Some(Computation { arguments: terms.arguments_behind(result)?, terms: terms.clone(), result })
        };
        effect.computation = result.and_then(computation).map(Arc::new);
    }
    Summary { effects: if interpreter.is_inexpressible { Vec::new() } else { effects }, kernel, ..interpreter.summary }
}

impl Interpreter<'_> {
    fn is_past_budget(&self) -> bool {
        const MOST_STEPS: usize = 2_000_000;
        self.steps > MOST_STEPS || self.terms.conditions.is_past_budget()
    }

    fn conditions(&mut self) -> &mut Conditions {
        &mut self.terms.conditions
    }

    /// The parameter's variable, and the DF that it gives access to.
    fn parameter(&mut self, position: usize, ty: CppType, is_output: bool) -> (Slot, Option<Slot>) {
        let passed = self.terms.make(TermKind::Param(position));
        if !ty.is_df() {
            let is_number = [Base::Int, Base::Unsigned, Base::Double].into_iter().any(|base| ty.is_plain(base));
            let term = if is_number { passed } else { self.terms.unknown() };
            return (self.allocate(ty, term, Kind::Plain, ty.is_const && ty.pointers == 0), None);
        }
        let holds = if is_output { Holds::Nothing } else { Holds::CopyOf(position) };
        let kind = Kind::Df { contents: vec![(ALWAYS, holds)], parameter: Some(position) };
        let term = if is_output { self.terms.unknown() } else { passed };
        let df = self.allocate(CppType::plain(Base::Df), term, kind, ty.is_const);
        if !is_output {
            self.add_input_blob(position);
        }
        let address = self.address_of_cell(df);
        (if ty.pointers > 0 { self.allocate(ty, address, Kind::Plain, false) } else { df }, Some(df))
    }

    /// With the term of an output that has one value, if that is not [`Effect::value`].
    fn effect(&mut self, position: usize, slot: Slot, is_output: bool) -> (Effect, Option<Term>) {
        let uses = std::mem::take(&mut self.uses[position]);
        let misuses = uses.misuses.into_iter().map(|(at, misuse, span)| (self.terms.when(at), misuse, span)).collect();
        let mut effect = Effect { misuses, ..Effect::default() };
        if !is_output {
            effect.demands = self.merged_demands(&uses.demands);
            effect.is_fully_seen = !uses.is_unseen;
            return (effect, None);
        }
        let cell = self.cells[slot].clone();
        let (Kind::Df { contents, .. }, false) = (cell.kind, cell.has_escaped) else { return (effect, None) };
        let returns = self.terms.conditions.not(self.ended);
        let mut where_set = NEVER;
        for (condition, holds) in contents {
            let condition = self.conditions().and(condition, returns);
            if condition == NEVER {
                continue;
            }
            if holds != Holds::Nothing {
                where_set = self.conditions().or(where_set, condition);
            }
            let condition = self.conditions().simplify(condition, returns);
            effect.outcomes.push((self.terms.when(condition), holds));
        }
        let set: Vec<Holds> = effect.outcomes.iter().map(|own| own.1).filter(|&own| own != Holds::Nothing).collect();
        let [Holds::Content(_) | Holds::CopyOf(_)] = set[..] else { return (effect, None) };
        effect.value = self.terms.stored(cell.term, where_set);
        let result = effect.value.is_none().then(|| self.terms.on_path(cell.term, where_set));
        (effect, result)
    }

    /// For each type: where it is surely demanded, and whether it may be elsewhere too.
    fn merged_demands(&mut self, demands: &[(Condition, Demanded)]) -> Vec<(When, Demanded)> {
        let mut by_type: Vec<(Demanded, [Condition; 2])> = Vec::new();
        for &(condition, demanded) in demands {
            let position = by_type.iter().position(|own| own.0 == demanded).unwrap_or_else(|| {
                by_type.push((demanded, [NEVER; 2]));
                by_type.len() - 1
            });
            let [all, exact] = &mut by_type[position].1;
            *all = self.conditions().or(*all, condition);
            if self.terms.when(condition) != When::Unknown {
                *exact = self.conditions().or(*exact, condition);
            }
        }
        let mut merged = Vec::new();
        for (demanded, [all, exact]) in by_type {
            let when = self.terms.when(all);
            if when == When::Unknown && exact != NEVER && exact != all {
                merged.push((self.terms.when(exact), demanded));
            }
            merged.push((when, demanded));
        }
        merged
    }
}
