//! Values, computed only when the shape of the run depends on them.

use std::cmp::Ordering;

use super::cells::{CellId, EnvId, Holder, State};
use super::unfold::Replay;
use crate::base::budget;
use crate::engine::answer::Value;
use crate::front::cpp::{Computation, Effect, Stored};
use crate::front::preprocess::MacroId;
use crate::program::{Call, Expr, Holding, Interpreter, Literal, Op, ParamType, Program, RefId, Role, Type, VarId};

/// Why there is no value yet.
#[derive(Clone, Copy, Debug)]
pub enum Need {
    Writer(CellId),
    Choice(CellId),
    /// The real run would crash or overflow here, or the text has an error.
    GiveUp,
}

pub(super) type Attempt<T> = Result<T, Need>;

impl Value {
    pub(super) fn int(&self) -> Attempt<i64> {
        match *self {
            Value::Int(value) => Ok(value),
            Value::Real(value) => in_range(Some(value as i64)),
            Value::Text(_) => Err(Need::GiveUp),
        }
    }

    pub(super) fn real(&self) -> Attempt<f64> {
        if let Value::Real(value) = *self { Ok(value) } else { Ok(self.int()? as f64) }
    }
}

fn in_range(value: Option<i64>) -> Attempt<i64> {
    value.filter(|value| value.abs_diff(0) <= 1 << 31).ok_or(Need::GiveUp)
}

fn arithmetic(op: Op, left: &Value, right: &Value) -> Attempt<Value> {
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

fn compare(op: Op, left: &Value, right: &Value) -> Attempt<bool> {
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

/// The values that one block instance sees.
pub(super) struct Scope<'r, 'p> {
    replay: &'r mut Replay<'p>,
    env: EnvId,
}

impl<'p> Interpreter<'p> for Scope<'_, 'p> {
    type Value = Value;
    type Error = Need;

    fn program(&self) -> &'p Program {
        self.replay.program
    }

    fn literal(&mut self, literal: Literal<'p>, _: Option<MacroId>) -> Value {
        match literal {
            Literal::Int(value) => Value::Int(value),
            Literal::Real(value) => Value::Real(value),
            Literal::Text(text) => Value::Text(text.into()),
        }
    }

    fn scalar(&mut self, var: VarId) -> Attempt<Value> {
        self.replay.read(self.replay.run.memory.find(self.env, var).ok_or(Need::GiveUp)?)
    }

    fn df(&mut self, reference: RefId) -> Attempt<Value> {
        if matches!(self.replay.program[reference].role, Role::Invalid) {
            return Err(Need::GiveUp);
        }
        let cell = self.replay.held_cell(reference, self.env)?;
        self.replay.read(cell)
    }

    fn unmodelled(&mut self, _: &'p Expr) -> Attempt<Value> {
        Err(Need::GiveUp)
    }

    fn convert(&mut self, value: Value, to: Type) -> Attempt<Value> {
        match (to, &value) {
            (Type::Int, _) => value.int().map(Value::Int),
            (Type::Real, _) => value.real().map(Value::Real),
            (Type::String, Value::Int(number)) => Ok(Value::Text(number.to_string().into())),
            (Type::String, Value::Real(number)) => Ok(Value::Text(format!("{number:.6}").into())),
            _ => Ok(value),
        }
    }

    fn apply(&mut self, op: Op, left: Value, right: Value) -> Attempt<Value> {
        match (&left, &right) {
            _ if !op.is_arithmetic() => Ok(Value::Int(compare(op, &left, &right)?.into())),
            (Value::Text(a), Value::Text(b)) if a.len() + b.len() <= budget::REPLAYED_STRING_LENGTH => {
                Ok(Value::Text([&**a, b].concat().into()))
            }
            _ => arithmetic(op, &left, &right),
        }
    }

    fn power_of_two(&mut self, exponent: Value) -> Attempt<Value> {
        let bits = exponent.int()?;
        if (0..31).contains(&bits) { Ok(Value::Int(1 << bits)) } else { Err(Need::GiveUp) }
    }

    fn choose(&mut self, condition: Value, branch: impl Fn(&mut Self, bool) -> Attempt<Value>) -> Attempt<Value> {
        branch(self, condition.real()? != 0.0)
    }

    fn operand(&mut self, expr: &'p Expr) -> Attempt<Value> {
        self.replay.steps += 1;
        self.replay.depth += 1;
        let result = if self.replay.depth > budget::REPLAYED_VALUE_DEPTH || self.replay.is_exhausted() {
            Err(Need::GiveUp)
        } else {
            self.compute(expr)
        };
        self.replay.depth -= 1;
        result
    }
}

impl<'p> Replay<'p> {
    pub(super) fn within(&mut self, env: EnvId) -> Scope<'_, 'p> {
        Scope { replay: self, env }
    }

    pub(super) fn int(&mut self, expr: &'p Expr, env: EnvId) -> Attempt<i64> {
        self.within(env).argument(expr, ParamType::Int)?.int()
    }

    pub(super) fn locate(&mut self, reference: RefId, env: EnvId) -> Attempt<CellId> {
        let reference = &self.program[reference];
        let base = self.run.memory.find(env, reference.var).ok_or(Need::GiveUp)?;
        reference.indices.iter().try_fold(base, |cell, index| {
            let index = self.int(index, env)?;
            Ok(self.run.memory.element(cell, index))
        })
    }

    /// The cell with the value that the task of a reference has for it.
    pub(super) fn held_cell(&mut self, reference: RefId, env: EnvId) -> Attempt<CellId> {
        let (program, element) = (self.program, self.locate(reference, env)?);
        let mut holding = program.holding(reference);
        if holding == Holding::Unknown {
            for cached in program.cached_like(reference) {
                if self.locate(cached, env)? == element {
                    holding = program.holding(cached);
                }
            }
        }
        let holder = match holding {
            Holding::Posted | Holding::Unknown => return Ok(element),
            Holding::Pushed { label, .. } => Holder::Label(self.locate(label, env)?),
            Holding::Own(_) => Holder::Task(env, program[reference].stmt),
        };
        Ok(self.run.memory.unposted(element, holder))
    }

    fn given(&self, cell: CellId) -> Option<Value> {
        let (_, value) = self.plan.computed.iter().find(|(element, _)| *element == self.run.element(cell))?;
        Some(value.clone())
    }

    /// The result of a pure function. `None` if it rests on a real or on a value from C++ that was made up: then it is
    /// better made up itself, to steer a condition.
    fn compute(&mut self, computation: &Computation, call: &'p Call, env: EnvId) -> Option<Attempt<Value>> {
        let (mut known, saw_unknown, saw_computed) = (Vec::new(), self.saw_unknown, self.saw_computed);
        for &position in &computation.arguments {
            let ty = self.program[call.callee].params[position].ty;
            self.saw_unknown = false;
            match self.within(env).argument(&call.args[position], ty) {
                Ok(Value::Int(value)) if !self.saw_computed => known.push((position, Stored::Int(value))),
                Ok(Value::Real(value)) if !self.saw_unknown => known.push((position, Stored::Real(value))),
                Err(need @ Need::Choice(cell))
                    if ty == ParamType::Int && !self.program[self.run.memory.get(cell).var].kind.is_df() =>
                {
                    return Some(Err(need));
                }
                _ => break,
            }
        }
        let result = (known.len() == computation.arguments.len()).then(|| computation.evaluate(&known)).flatten();
        (self.saw_unknown, self.saw_computed) = (saw_unknown || !self.run.chosen.is_empty(), saw_computed);
        self.steps += budget::OPERATIONS_PER_TASK;
        Some(self.within(env).stored(&result?, call))
    }

    fn read(&mut self, cell: CellId) -> Attempt<Value> {
        let state = self.run.memory.get(cell).state.clone();
        match state {
            State::Known { value, is_chosen } => {
                self.saw_unknown |= is_chosen;
                self.saw_computed |= is_chosen && self.computed.contains(&cell);
                return Ok(value);
            }
            State::Free => return Err(Need::Choice(cell)),
            State::Empty | State::Evaluating | State::Alias(_) => return Err(Need::Writer(cell)),
            State::Argument(..) | State::Output(_) | State::Copy(_) => {}
        }
        let (saw_before, saw_computed) =
            (std::mem::take(&mut self.saw_unknown), std::mem::take(&mut self.saw_computed));
        self.run.memory.get_mut(cell).state = State::Evaluating;
        let result = match state {
            State::Argument(expr, ty, env) => self.within(env).argument(expr, ty),
            State::Copy(sent) => {
                self.saw_unknown =
                    self.run.memory.get(cell).writer.is_some_and(|event| !self.run[self.run[event].task].is_certain);
                self.read(sent)
            }
            State::Output(event) => {
                self.saw_unknown = !self.run[self.run[event].task].is_certain;
                let (effect, task) = (self.program.effect(self.run[event].reference), &self.run[self.run[event].task]);
                match (effect, self.program[task.stmt].call(), task.env) {
                    (Some(Effect { value: Some(stored), .. }), Some(call), env) => {
                        match self.within(env).stored(stored, call) {
                            // A narrow run leaves out the end of a reduction, so a test of its result is made up.
                            Err(Need::Writer(_)) if self.plan.is_narrow && stored.compares_reals() => {
                                self.given(cell).ok_or(Need::Choice(cell))
                            }
                            result => result,
                        }
                    }
                    (Some(Effect { computation: Some(computation), .. }), Some(call), env)
                        if let Some(result) = self.compute(computation, call, env) =>
                    {
                        result
                    }
                    _ => self.given(cell).ok_or(Need::Choice(cell)),
                }
            }
            _ => Err(Need::GiveUp),
        };
        self.run.memory.get_mut(cell).state = state;
        if let Ok(value) = &result {
            self.set(cell, State::Known { value: value.clone(), is_chosen: self.saw_unknown });
            self.computed.extend(self.saw_computed.then_some(cell));
        }
        (self.saw_unknown, self.saw_computed) = (self.saw_unknown || saw_before, self.saw_computed || saw_computed);
        result
    }
}
