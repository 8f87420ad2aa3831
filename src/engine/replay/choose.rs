//! The choice of values for unknowns: the plan's sizes, or whatever steers a condition the planned way.

use super::cells::{CellId, EnvId, State};
use super::evaluate::{Attempt, Need};
use super::unfold::Replay;
use crate::base::budget;
use crate::engine::answer::Value;
use crate::front::cpp::Content;
use crate::program::{Expr, ExprKind, ParamType, VarKind};

impl<'p> Replay<'p> {
    /// Repeats `attempt`, giving each unknown that it needs the plan's size.
    pub(super) fn settle<T>(&mut self, mut attempt: impl FnMut(&mut Self) -> Attempt<T>) -> Attempt<T> {
        loop {
            match attempt(self) {
                Err(Need::Choice(cell)) => self.choose(cell, Value::Int(self.size_for(cell))),
                result => return result,
            }
        }
    }

    fn size_for(&self, cell: CellId) -> i64 {
        // An assumed bound should open the loop, which may hold the missing writer.
        let size = self.plan.sizes[self.run.chosen.len() % 2];
        if self.run.memory.get(cell).is_assumed { size.max(3) } else { size }
    }

    /// The value of a condition. Its unknowns are chosen so that it is `wanted`, if some simple values do that.
    pub(super) fn decide(&mut self, condition: &'p Expr, env: EnvId, wanted: Option<bool>) -> Attempt<bool> {
        self.trail.clear();
        if let Err(Need::Choice(cell)) = self.int(condition, env)
            && let Some(wanted) =
                if self.run.memory.get(cell).is_assumed && wanted != Some(false) { Some(true) } else { wanted }
        {
            let mut candidates = Vec::new();
            condition.visit(&mut |part| match &part.kind {
                ExprKind::Int(value, _) => candidates.extend([value + 1, *value, value - 1].map(Value::Int)),
                ExprKind::Real(value, _) => candidates.extend([value * 2.0, *value, value / 2.0].map(Value::Real)),
                ExprKind::Text(text, _) => candidates.push(Value::Text(text.trim_matches('"').into())),
                _ => {}
            });
            candidates.truncate(12);
            candidates.extend([1, 2, 5, 0, -1].map(Value::Int));
            if !self.steer(condition, env, wanted, &candidates, &mut { budget::VALUES_PER_CONDITION }) {
                candidates.iter().any(|value| self.steer_alike(condition, env, wanted, value));
            }
        }
        self.settle(|replay| Ok(replay.int(condition, env)? != 0))
    }

    fn steer(
        &mut self,
        condition: &'p Expr,
        env: EnvId,
        wanted: bool,
        candidates: &[Value],
        trials: &mut usize,
    ) -> bool {
        let cell = match self.int(condition, env) {
            Err(Need::Choice(cell)) => cell,
            result => return result.map_or(matches!(result, Err(Need::Writer(_))), |value| (value != 0) == wanted),
        };
        let (trail, chosen) = (self.trail.len(), self.run.chosen.len());
        for value in [Value::Int(self.size_for(cell))].iter().chain(candidates) {
            let Some(left) = trials.checked_sub(1) else { break };
            *trials = left;
            self.choose(cell, value.clone());
            if self.steer(condition, env, wanted, candidates, trials) {
                return true;
            }
            self.take_back(trail, chosen);
        }
        false
    }

    /// Gives all unknowns one value. A maximum of many of them is small only if each is.
    fn steer_alike(&mut self, condition: &'p Expr, env: EnvId, wanted: bool, value: &Value) -> bool {
        let (trail, chosen) = (self.trail.len(), self.run.chosen.len());
        loop {
            match self.int(condition, env) {
                Err(Need::Choice(cell)) => self.choose(cell, value.clone()),
                Ok(result) if (result != 0) == wanted => return true,
                _ => break,
            }
        }
        self.take_back(trail, chosen);
        false
    }

    /// Undoes all but so many changes of cells, and so many choices.
    pub(super) fn take_back(&mut self, changes: usize, choices: usize) {
        self.run.chosen.truncate(choices);
        for (cell, state) in self.trail.drain(changes..).rev() {
            self.run.memory.get_mut(cell).state = state;
        }
    }

    fn choose(&mut self, id: CellId, value: Value) {
        let cell = self.run.memory.get(id);
        let content = match (&cell.state, self.program[cell.var].kind) {
            (State::Output(event), _) => {
                self.program.effect(self.run[*event].reference).and_then(|effect| effect.content())
            }
            (_, VarKind::Param(ParamType::Int, _)) => Some(Content::Int),
            (_, VarKind::Param(ParamType::Real, _)) => Some(Content::Real),
            (_, VarKind::Param(ParamType::String, _)) => Some(Content::String),
            _ => None,
        };
        let given = self.plan.inputs.iter().find(|(var, _)| *var == cell.var && !self.program[*var].kind.is_df());
        let value = match (given, content) {
            (Some((_, given)), _) => given.clone(),
            (_, Some(Content::Int)) => Value::Int(value.int().unwrap_or(0)),
            (_, Some(Content::Real)) => Value::Real(value.real().unwrap_or(0.0)),
            (_, Some(Content::String)) if !matches!(value, Value::Text(_)) => {
                Value::Text(value.int().unwrap_or(0).to_string().into())
            }
            _ => value,
        };
        // A value assumed past an endless wait is no input: the wait happens whatever it is.
        let is_chosen = !cell.is_assumed || self.run.open.contains(&self.run.memory.root(id));
        self.computed.extend(self.program[cell.var].kind.is_df().then_some(id));
        self.run.chosen.extend(is_chosen.then_some(id));
        self.set(id, State::Known { value, is_chosen });
    }

    pub(super) fn set(&mut self, cell: CellId, state: State<'p>) {
        let old = std::mem::replace(&mut self.run.memory.get_mut(cell).state, state);
        self.trail.push((cell, old));
    }
}
