//! Values, computed only when the shape of the run depends on them, and the choice of unknowns.

use std::cmp::Ordering;

use super::cells::{CellId, EnvId, State, Value};
use super::run::TouchId;
use super::unfold::Machine;
use crate::front::cpp::{Content, Stored};
use crate::program::{Expr, ExprKind, Op, ParamType, RefId, Role, Type, VarKind};

/// Why there is no value yet.
#[derive(Clone, Copy, Debug)]
pub(super) enum Need {
    Writer(CellId),
    Choice(CellId),
    /// The real run would crash or overflow here, or the text has an error.
    GiveUp,
}

type Outcome<T> = Result<T, Need>;

impl Value {
    fn int(&self) -> Outcome<i64> {
        match *self {
            Value::Int(value) => Ok(value),
            Value::Real(value) => in_range(Some(value as i64)),
            Value::Text(_) => Err(Need::GiveUp),
        }
    }

    fn real(&self) -> Outcome<f64> {
        if let Value::Real(value) = *self { Ok(value) } else { Ok(self.int()? as f64) }
    }
}

fn in_range(value: Option<i64>) -> Outcome<i64> {
    value.filter(|value| value.abs_diff(0) <= 1 << 31).ok_or(Need::GiveUp)
}

fn arithmetic(op: Op, left: &Value, right: &Value) -> Outcome<Value> {
    let (&Value::Int(a), &Value::Int(b)) = (left, right) else {
        return Ok(Value::Real(op.on_reals(left.real()?, right.real()?)));
    };
    let result = match op {
        Op::Add => a.checked_add(b),
        Op::Sub => a.checked_sub(b),
        Op::Mul => a.checked_mul(b),
        Op::Div => a.checked_div(b),
        _ => a.checked_rem(b),
    };
    in_range(result).map(Value::Int)
}

fn compare(op: Op, left: &Value, right: &Value) -> Outcome<bool> {
    let order = match (left, right) {
        (Value::Text(a), Value::Text(b)) => Some(a.cmp(b)),
        (Value::Text(_), _) | (_, Value::Text(_)) => None,
        _ => left.real()?.partial_cmp(&right.real()?),
    };
    Ok(match op {
        Op::Lt => order.is_some_and(Ordering::is_lt),
        Op::Le => order.is_some_and(Ordering::is_le),
        Op::Gt => order.is_some_and(Ordering::is_gt),
        Op::Ge => order.is_some_and(Ordering::is_ge),
        _ => order.is_some_and(Ordering::is_eq) == (op == Op::Eq),
    })
}

impl<'p> Machine<'p, '_> {
    /// Repeats `attempt`, giving each unknown that it needs the plan's size.
    pub fn settle<T>(&mut self, mut attempt: impl FnMut(&mut Self) -> Outcome<T>) -> Outcome<T> {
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
    pub fn decide(&mut self, condition: &'p Expr, env: EnvId, wanted: Option<bool>) -> Outcome<bool> {
        const TRIALS: usize = 200;
        self.trail.clear();
        if let Err(Need::Choice(cell)) = self.int(condition, env)
            && let Some(wanted) =
                if self.run.memory.get(cell).is_assumed && wanted != Some(false) { Some(true) } else { wanted }
        {
            let mut candidates = Vec::new();
            condition.visit(&mut |part| match &part.kind {
                ExprKind::Int(value, _) => candidates.extend([value + 1, *value, value - 1].map(Value::Int)),
                ExprKind::Real(value, _) => candidates.extend([value * 2.0, *value, value / 2.0].map(Value::Real)),
                ExprKind::Text(text, _) => candidates.push(Value::Text((**text).into())),
                _ => {}
            });
            candidates.truncate(12);
            candidates.extend([1, 2, 5, 0, -1].map(Value::Int));
            self.steer(condition, env, wanted, &candidates, &mut { TRIALS });
        }
        self.settle(|machine| Ok(machine.int(condition, env)? != 0))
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
            self.run.chosen.truncate(chosen);
            for (cell, state) in self.trail.drain(trail..).rev() {
                self.run.memory.get_mut(cell).state = state;
            }
        }
        false
    }

    fn choose(&mut self, id: CellId, value: Value) {
        let cell = self.run.memory.get(id);
        let content = match (&cell.state, self.program[cell.var].kind) {
            (State::Output(touch), _) => {
                self.program.effect(self.run[*touch].reference).and_then(|effect| effect.content())
            }
            (_, VarKind::Param(ParamType::Int, _)) => Some(Content::Int),
            (_, VarKind::Param(ParamType::Real, _)) => Some(Content::Real),
            _ => None,
        };
        let given = self.plan.inputs.iter().find(|(var, _)| *var == cell.var && !self.program[*var].kind.is_df());
        let value = match (given, content) {
            (Some((_, given)), _) => given.clone(),
            (_, Some(Content::Int)) => Value::Int(value.int().unwrap_or(0)),
            (_, Some(Content::Real)) => Value::Real(value.real().unwrap_or(0.0)),
            _ => value,
        };
        // A value assumed past an endless wait is no input: the wait happens whatever it is.
        let is_chosen = !cell.is_assumed || self.run.open.contains(&self.run.memory.root(id));
        self.run.chosen.extend(is_chosen.then_some(id));
        self.set(id, State::Known { value, is_chosen });
    }

    fn set(&mut self, cell: CellId, state: State<'p>) {
        let old = std::mem::replace(&mut self.run.memory.get_mut(cell).state, state);
        self.trail.push((cell, old));
    }

    pub fn int(&mut self, expr: &'p Expr, env: EnvId) -> Outcome<i64> {
        self.value(expr, env)?.int()
    }

    pub fn locate(&mut self, reference: RefId, env: EnvId) -> Outcome<CellId> {
        let reference = &self.program[reference];
        let base = self.run.memory.find(env, reference.var).ok_or(Need::GiveUp)?;
        reference.indices.iter().try_fold(base, |cell, index| {
            let index = self.int(index, env)?;
            Ok(self.run.memory.element(cell, index))
        })
    }

    fn value(&mut self, expr: &'p Expr, env: EnvId) -> Outcome<Value> {
        const DEEPEST: usize = 20_000;
        self.steps += 1;
        self.depth += 1;
        let result =
            if self.depth > DEEPEST || self.is_exhausted() { Err(Need::GiveUp) } else { self.compute(expr, env) };
        self.depth -= 1;
        result
    }

    fn compute(&mut self, expr: &'p Expr, env: EnvId) -> Outcome<Value> {
        Ok(match &expr.kind {
            ExprKind::Int(value, _) => Value::Int(*value),
            ExprKind::Real(value, _) => Value::Real(*value),
            ExprKind::Text(text, _) if !text.contains('\\') => Value::Text((**text).into()),
            ExprKind::Scalar(var) => self.read(self.run.memory.find(env, *var).ok_or(Need::GiveUp)?)?,
            ExprKind::Df(reference) if matches!(self.program[*reference].role, Role::Spoiled) => {
                return Err(Need::GiveUp);
            }
            ExprKind::Df(reference) => {
                let cell = self.locate(*reference, env)?;
                self.read(cell)?
            }
            ExprKind::Cast(ty, inner) => self.converted(inner, *ty, env)?,
            ExprKind::Negate(inner) => arithmetic(Op::Sub, &Value::Int(0), &self.value(inner, env)?)?,
            ExprKind::Binary(op, pair) if op.is_logical() => {
                let decisive = *op == Op::Or;
                Value::Int(i64::from(if self.is_true(&pair[0], env)? == decisive {
                    decisive
                } else {
                    self.is_true(&pair[1], env)?
                }))
            }
            ExprKind::Binary(op, pair) => {
                let (left, right) = (self.value(&pair[0], env)?, self.value(&pair[1], env)?);
                match (op.is_arithmetic(), expr.ty) {
                    (false, _) => Value::Int(compare(*op, &left, &right)?.into()),
                    (_, Type::Int) => arithmetic(*op, &Value::Int(left.int()?), &Value::Int(right.int()?))?,
                    (_, Type::Real) => Value::Real(op.on_reals(left.real()?, right.real()?)),
                    (_, Type::Dynamic) => arithmetic(*op, &left, &right)?,
                    _ => return Err(Need::GiveUp),
                }
            }
            ExprKind::Choice(parts) => {
                let branch = if self.is_true(&parts[0], env)? { 1 } else { 2 };
                Value::Int(self.int(&parts[branch], env)?)
            }
            ExprKind::Text(..) | ExprKind::Invalid(_) => return Err(Need::GiveUp),
        })
    }

    fn is_true(&mut self, expr: &'p Expr, env: EnvId) -> Outcome<bool> {
        Ok(self.value(expr, env)?.real()? != 0.0)
    }

    pub fn converted(&mut self, expr: &'p Expr, ty: ParamType, env: EnvId) -> Outcome<Value> {
        match (ty, &expr.kind) {
            (ParamType::Int, _) => self.int(expr, env).map(Value::Int),
            // Outside an operator, `?:` keeps the fraction of its branches.
            (ParamType::Real, ExprKind::Choice(parts)) => {
                let branch = if self.is_true(&parts[0], env)? { 1 } else { 2 };
                self.converted(&parts[branch], ty, env)
            }
            (ParamType::Real, _) => self.value(expr, env)?.real().map(Value::Real),
            (ParamType::String, ExprKind::Int(..) | ExprKind::Binary(..)) => Err(Need::GiveUp),
            _ => self.value(expr, env),
        }
    }

    pub fn read(&mut self, cell: CellId) -> Outcome<Value> {
        let state = self.run.memory.get(cell).state.clone();
        match state {
            State::Known { value, is_chosen } => {
                self.saw_unknown |= is_chosen;
                return Ok(value);
            }
            State::Free => return Err(Need::Choice(cell)),
            State::Empty | State::Evaluating | State::Alias(_) => return Err(Need::Writer(cell)),
            State::Argument(..) | State::Output(_) => {}
        }
        let saw_before = std::mem::take(&mut self.saw_unknown);
        self.run.memory.get_mut(cell).state = State::Evaluating;
        let result = match state {
            State::Argument(expr, ty, env) => self.converted(expr, ty, env),
            State::Output(touch) => {
                self.saw_unknown = !self.run[self.run[touch].task].is_certain;
                let stored = self.program.effect(self.run[touch].reference).and_then(|effect| effect.value.as_ref());
                stored.map_or(Err(Need::Choice(cell)), |stored| self.stored(stored, touch))
            }
            _ => Err(Need::GiveUp),
        };
        self.run.memory.get_mut(cell).state = state;
        if let Ok(value) = &result {
            self.set(cell, State::Known { value: value.clone(), is_chosen: self.saw_unknown });
        }
        self.saw_unknown |= saw_before;
        result
    }

    fn stored(&mut self, stored: &Stored, touch: TouchId) -> Outcome<Value> {
        let task = &self.run[self.run[touch].task];
        let call = self.program[task.stmt].call().ok_or(Need::GiveUp)?;
        match stored {
            Stored::Int(value) => Ok(Value::Int(*value)),
            Stored::Real(value) => Ok(Value::Real(*value)),
            Stored::Param(position) => {
                self.converted(&call.args[*position], self.program[call.callee].params[*position].ty, task.env)
            }
            Stored::Choice(_) | Stored::PowerOfTwo(_) => Err(Need::GiveUp),
            Stored::Binary(op, _) if !op.is_arithmetic() => Err(Need::GiveUp),
            Stored::Binary(op, pair) => arithmetic(*op, &self.stored(&pair[0], touch)?, &self.stored(&pair[1], touch)?),
        }
    }
}
