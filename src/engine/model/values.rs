//! LuNA expressions as terms over counters and unknowns.
//!
//! A real is an integer that has its place in the order; see [`super::reals`]. A string is a number too,
//! good only for equality: the text of the int `n` is `2n`, and any other text is odd.

use std::convert::Infallible;
use std::sync::Arc;

use super::{AccessId, BaseId, COUNTERS, FrameId, Job, NodeId, PARAMETERS, REAL_UNIT, View, contents, reals};
use crate::engine::answer::Value;
use crate::engine::lemmas::heaps::Heap;
use crate::engine::lemmas::powers;
use crate::front::cpp::kernel::Attribute;
use crate::front::cpp::{Content, Stored};
use crate::front::preprocess::MacroId;
use crate::linear::{Expr, Formula, Function, Rounding, Term};
use crate::program::{self, ExprKind, Interpreter, Literal, Op, ParamType, Program, RefId, Test, Type, VarId, VarKind};

/// What an unknown function stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Meaning {
    /// A parameter of the entry sub; in [`View::Alone`], any name, with so many indices.
    Input(VarId, usize),
    /// A parameter of a recursive sub in its induction step.
    Parameter(VarId),
    /// What C++ stores in a DF with so many indices. Its arguments are the hidden indices, then those.
    Content(BaseId, usize),
    /// The same where it is determined, but by a recurrence or by code that we do not see.
    Computed(BaseId, usize),
    /// What a task has for this reference, where that is not the posted value. Its arguments are the task's counters.
    Unposted(FrameId, RefId),
    /// The first counter value at which a `while` condition fails. Its arguments are the counters around the loop.
    LoopEnd(NodeId),
    /// A literal in a macro, by the bits of its value.
    Setting(MacroId, u64),
    /// Of the blob in a DF with so many indices, where its writes do not tell. Its arguments are like those of a content.
    Attribute(BaseId, usize, Attribute),
    RealOperation(Op),
    RealLiteral(u64),
    Truncation,
    PowerOfTwo,
    /// Whether a number is one.
    IsPowerOfTwo,
    /// Whether its second argument lies in the subtree of its first.
    Subtree(Heap),
    Concatenation,
    /// The text of a real.
    Formatted,
    /// The place in the order of numbers of a value from a DF that holds several types.
    Rank(BaseId),
}

/// An unknown function at some arguments.
#[derive(Clone)]
pub struct Unknown {
    pub value: Expr,
    pub meaning: Meaning,
    pub args: Arc<[Expr]>,
}

#[derive(Clone, Copy)]
enum Symbol {
    Int(Expr),
    Real(Expr),
    Text(Expr),
    Truth(Formula),
    /// From a DF whose type nothing shows. It is taken to be of the type that it is read as.
    Untyped(Expr),
    /// From a DF that holds several types.
    Mixed(Expr, BaseId),
}

struct Evaluator<'d, 'a> {
    job: &'d Job<'a>,
    frame: FrameId,
}

type Evaluated = Result<Symbol, Infallible>;

impl Evaluator<'_, '_> {
    fn number(&self, symbol: Symbol) -> Expr {
        let terms = &self.job.terms;
        match symbol {
            Symbol::Truth(truth) => terms.if_else(truth, terms.constant(1), terms.constant(0)),
            Symbol::Int(value) | Symbol::Real(value) | Symbol::Text(value) => value,
            Symbol::Untyped(value) | Symbol::Mixed(value, _) => value,
        }
    }

    fn truth(&self, symbol: Symbol) -> Formula {
        let terms = &self.job.terms;
        if let Symbol::Truth(truth) = symbol { truth } else { terms.not(terms.is_zero(self.number(symbol))) }
    }

    /// As a real, for a comparison or an operation in which ints and reals mix at run time.
    fn rank(&self, symbol: Symbol) -> Expr {
        match symbol {
            Symbol::Int(_) | Symbol::Truth(_) => self.job.terms.scale(self.number(symbol), REAL_UNIT),
            Symbol::Mixed(value, base) => self.job.unknown(Meaning::Rank(base), &[value]),
            _ => self.number(symbol),
        }
    }

    fn typed(value: Expr, ty: Type) -> Symbol {
        match ty {
            Type::Real => Symbol::Real(value),
            Type::String => Symbol::Text(value),
            Type::Dynamic => Symbol::Untyped(value),
            _ => Symbol::Int(value),
        }
    }

    fn arithmetic(&self, op: Op, left: Symbol, right: Symbol) -> Symbol {
        let (job, terms) = (self.job, &self.job.terms);
        let is_int = |symbol: Symbol| matches!(symbol, Symbol::Int(_) | Symbol::Truth(_));
        if matches!(left, Symbol::Text(_)) {
            return Symbol::Text(job.unknown(Meaning::Concatenation, &[self.number(left), self.number(right)]));
        }
        if is_int(left) && is_int(right) {
            let (left, right) = (self.number(left), self.number(right));
            return Symbol::Int(match op {
                Op::Add => terms.add(left, right),
                Op::Sub => terms.sub(left, right),
                Op::Mul => terms.mul(left, right),
                Op::Div => terms.divide(left, right, Rounding::TowardZero),
                _ => terms.remainder(left, right),
            });
        }
        let operands = [self.rank(left), self.rank(right)];
        let is_whole = [left, right].into_iter().all(|side| is_int(side) || matches!(side, Symbol::Untyped(_)));
        let value = match operands.map(|units| terms.as_constant(units).map(|units| reals::real_at(job, units))) {
            [Some(left), Some(right)] => reals::real_constant(job, op.on_reals(left, right)),
            [Some(0.0), _] if op == Op::Sub => terms.scale(operands[1], -1),
            // Nothing shows a real here, and sums of ints are exact.
            _ if is_whole && op == Op::Add => terms.add(operands[0], operands[1]),
            _ if is_whole && op == Op::Sub => terms.sub(operands[0], operands[1]),
            _ => job.unknown(Meaning::RealOperation(op), &operands),
        };
        Symbol::Real(value)
    }
}

impl<'a> Interpreter<'a> for Evaluator<'_, 'a> {
    type Value = Symbol;
    type Error = Infallible;

    fn program(&self) -> &'a Program {
        self.job.program
    }

    fn literal(&mut self, literal: Literal<'a>, setting: Option<MacroId>) -> Symbol {
        let job = self.job;
        let (ty, value, bits) = match literal {
            Literal::Int(value) => (Type::Int, job.terms.constant(value), value as u64),
            Literal::Real(value) => (Type::Real, reals::real_constant(job, value), value.to_bits()),
            Literal::Text(text) => (Type::String, job.text_constant(text), 0),
        };
        let is_named = |id: &MacroId| matches!(job.model.view, View::Portable) && job.program.settings.contains_key(id);
        let setting = setting.filter(|id| !job.model.view.is_settled() || is_named(id));
        Self::typed(setting.map_or(value, |id| job.unknown(Meaning::Setting(id, bits), &[])), ty)
    }

    fn scalar(&mut self, var: VarId) -> Evaluated {
        let ty = match self.job.program[var].kind {
            VarKind::Param(ParamType::Real, _) => Type::Real,
            VarKind::Param(ParamType::String, _) => Type::String,
            _ => Type::Int,
        };
        Ok(Self::typed(self.job.scalar(var, self.frame), ty))
    }

    fn df(&mut self, reference: RefId) -> Evaluated {
        let (job, frame, var) = (self.job, self.frame, self.job.program[reference].var);
        let (value, content) = if matches!(job.model.view, View::Alone { .. }) {
            let args: Vec<Expr> = job.program[reference].indices.iter().map(|index| job.int(index, frame)).collect();
            (job.unknown(Meaning::Input(var, args.len()), &args), job.program.demanded(reference))
        } else {
            let base = job.structure.base_of(job.program, frame, var);
            let value = contents::held_value(job, frame, reference);
            let Some(content) = job.types.evident(base) else { return Ok(Symbol::Mixed(value, base)) };
            (value, content)
        };
        Ok(match content {
            Some(Content::Int) => Symbol::Int(value),
            Some(Content::Real) => Symbol::Real(value),
            Some(Content::String) => Symbol::Text(value),
            _ => Symbol::Untyped(value),
        })
    }

    fn unmodelled(&mut self, expr: &'a program::Expr) -> Evaluated {
        let mut inputs = Vec::new();
        expr.visit(&mut |part| {
            if matches!(part.kind, ExprKind::Scalar(_) | ExprKind::Df(_)) {
                let Ok(value) = self.compute(part);
                inputs.push(self.number(value));
            }
        });
        Ok(Self::typed(self.job.terms.unmodelled(&inputs), expr.ty))
    }

    fn convert(&mut self, symbol: Symbol, to: Type) -> Evaluated {
        let (job, terms) = (self.job, &self.job.terms);
        Ok(match (symbol, to) {
            (_, Type::Dynamic | Type::Invalid) | (Symbol::Truth(_), Type::Int) => symbol,
            (Symbol::Real(units), Type::Int) => Symbol::Int(match terms.as_constant(units) {
                Some(units) => terms.constant(units / REAL_UNIT),
                None => job.unknown(Meaning::Truncation, &[units]),
            }),
            (Symbol::Int(_) | Symbol::Truth(_), Type::Real) => Symbol::Real(self.rank(symbol)),
            (Symbol::Int(_) | Symbol::Truth(_), Type::String) => Symbol::Text(terms.scale(self.number(symbol), 2)),
            (Symbol::Real(value) | Symbol::Mixed(value, _), Type::String) => {
                Symbol::Text(job.unknown(Meaning::Formatted, &[value]))
            }
            _ => Self::typed(self.number(symbol), to),
        })
    }

    fn apply(&mut self, op: Op, left: Symbol, right: Symbol) -> Evaluated {
        let terms = &self.job.terms;
        if op.is_arithmetic() {
            return Ok(self.arithmetic(op, left, right));
        }
        let are_ints = [left, right].iter().all(|side| matches!(side, Symbol::Int(_) | Symbol::Truth(_)));
        let [left, right] = [left, right].map(|side| if are_ints { self.number(side) } else { self.rank(side) });
        Ok(Symbol::Truth(match op {
            Op::Lt => terms.lt(left, right),
            Op::Le => terms.le(left, right),
            Op::Gt => terms.lt(right, left),
            Op::Ge => terms.le(right, left),
            Op::Eq => terms.eq(left, right),
            _ => terms.not(terms.eq(left, right)),
        }))
    }

    fn power_of_two(&mut self, exponent: Symbol) -> Evaluated {
        Ok(Symbol::Int(self.job.power_of_two(self.number(exponent))))
    }

    fn choose(&mut self, condition: Symbol, branch: impl Fn(&mut Self, bool) -> Evaluated) -> Evaluated {
        let (terms, condition) = (&self.job.terms, self.truth(condition));
        if condition == Formula::TRUE || condition == Formula::FALSE {
            return branch(self, condition == Formula::TRUE);
        }
        let (then, otherwise) = (branch(self, true)?, branch(self, false)?);
        let as_truth = |symbol: Symbol| match symbol {
            Symbol::Truth(truth) => Some(truth),
            Symbol::Int(value) => {
                terms.as_constant(value).filter(|bit| (0..=1).contains(bit)).map(|_| self.truth(symbol))
            }
            _ => None,
        };
        let value = || terms.if_else(condition, self.number(then), self.number(otherwise));
        Ok(match (as_truth(then), as_truth(otherwise), then) {
            (Some(then), Some(Formula::FALSE), _) => Symbol::Truth(terms.all([condition, then])),
            (Some(Formula::TRUE), Some(otherwise), _) => Symbol::Truth(terms.any([condition, otherwise])),
            (Some(Formula::FALSE), Some(otherwise), _) => Symbol::Truth(terms.all([terms.not(condition), otherwise])),
            (.., Symbol::Real(_)) => Symbol::Real(value()),
            (.., Symbol::Int(_) | Symbol::Truth(_)) => Symbol::Int(value()),
            _ => Symbol::Untyped(value()),
        })
    }

    fn operand(&mut self, expr: &'a program::Expr) -> Evaluated {
        let is_alone =
            matches!(self.job.model.view, View::Alone { sees_lets: false }) && !matches!(expr.kind, ExprKind::Df(_));
        match is_alone.then(|| self.job.program.let_uses.get(&expr.span)).flatten() {
            Some(&var) => Ok(Self::typed(self.job.unknown(Meaning::Input(var, 0), &[]), expr.ty)),
            _ => self.compute(expr),
        }
    }
}

impl<'a> Job<'a> {
    pub fn function(&self, meaning: Meaning) -> Function {
        self.cached(
            |caches| &mut caches.functions,
            meaning,
            || {
                let function = match meaning {
                    Meaning::Input(..) | Meaning::Content(..) | Meaning::LoopEnd(_) | Meaning::Setting(..) => {
                        self.terms.function(false)
                    }
                    Meaning::PowerOfTwo => powers::define(&self.terms),
                    Meaning::IsPowerOfTwo => powers::define_test(&self.terms),
                    Meaning::Subtree(heap) => heap.define(&self.terms),
                    Meaning::RealOperation(op) => reals::operation(&self.terms, op),
                    _ => self.terms.function(true),
                };
                tracing::debug!("{function} stands for {meaning:?} {}", self.name_of(meaning));
                self.caches.borrow_mut().meanings.set(function, meaning);
                function
            },
        )
    }

    /// The unknown functions that have been needed, also those that are added while this is being walked.
    pub fn functions_so_far(&self) -> impl Iterator<Item = (Meaning, Function)> {
        (0..).map_while(|number| {
            self.caches.borrow().functions.entry(number).map(|(&meaning, &function)| (meaning, function))
        })
    }

    pub fn has_powers(&self) -> bool {
        self.caches.borrow().functions.get(&Meaning::PowerOfTwo).is_some()
    }

    pub fn power_of_two(&self, exponent: Expr) -> Expr {
        powers::of_constant(&self.terms, exponent).unwrap_or_else(|| self.unknown(Meaning::PowerOfTwo, &[exponent]))
    }

    fn name_of(&self, meaning: Meaning) -> &str {
        match meaning {
            Meaning::Input(var, _) | Meaning::Parameter(var) => &self.program[var].name,
            Meaning::Content(base, _) | Meaning::Computed(base, _) => &self.program[self[base].var].name,
            _ => "",
        }
    }

    pub fn unknown(&self, meaning: Meaning, args: &[Expr]) -> Expr {
        self.terms.apply(self.function(meaning), args)
    }

    pub fn meaning(&self, function: Function) -> Option<Meaning> {
        self.caches.borrow().meanings.get(&function).copied()
    }

    /// The applications in a formula and in some expressions, inner ones first.
    pub fn unknowns_in(&self, formula: Formula, exprs: &[Expr]) -> Vec<Unknown> {
        let application = |var| match self.terms.term(var) {
            Term::Apply(function, args) => {
                Some(Unknown { value: self.terms.var(var), meaning: self.meaning(function)?, args })
            }
            _ => None,
        };
        self.terms.occurring(formula, exprs).into_iter().filter_map(application).collect()
    }

    pub fn counters(&self, depth: usize) -> Vec<Expr> {
        (0..depth).map(|index| self.terms.slot(COUNTERS, index)).collect()
    }

    /// All indices of an access, those of `name` parameters first.
    pub fn index(&self, access: AccessId) -> Arc<[Expr]> {
        self.cached(
            |caches| &mut caches.indices,
            access,
            || {
                if let Some(argument) = self.structure.summarized_argument(self.program, access) {
                    return self.index(argument).iter().copied().chain(self.free_indices(access)).collect();
                }
                let index = self.full_index(self[self[access].node].frame, self[access].reference);
                index.into_iter().map(|expr| self.as_seen_by(access, expr)).collect()
            },
        )
    }

    pub fn full_index(&self, frame: FrameId, reference: RefId) -> Vec<Expr> {
        let reference = &self.program[reference];
        let prefix = self.structure.argument(self.program, frame, reference.var).map(|argument| self.index(argument));
        let own = reference.indices.iter().map(|index| self.int(index, frame));
        prefix.iter().flat_map(|prefix| prefix.iter().copied()).chain(own).collect()
    }

    pub fn scalar(&self, var: VarId, frame: FrameId) -> Expr {
        let input = || self.unknown(Meaning::Input(var, 0), &[]);
        if matches!(self.model.view, View::Alone { .. }) {
            return input();
        }
        self.cached(
            |caches| &mut caches.scalars,
            (frame, var),
            || {
                let caller = self[frame].call.and_then(|node| Some((self.stmt(node).call()?, self[node].frame)));
                match (self.program[var].kind, caller) {
                    (VarKind::Counter, _) => {
                        let around = self.program.local_path(self.program[var].owner);
                        let loops = around.into_iter().filter(|&stmt| self.program[stmt].counter().is_some());
                        self.terms.slot(COUNTERS, self[frame].depth + loops.count() - 1)
                    }
                    (VarKind::Param(ty, position), Some((call, outer))) => {
                        self.argument(&call.args[position], ty, outer)
                    }
                    (_, Some((call, outer))) => match call.nfarg(&self.program[var].name) {
                        Some(value) => self.int(value, outer),
                        None => self.terms.unmodelled(&[]),
                    },
                    (_, None) if self[frame].induction_step.is_some() => self.unknown(Meaning::Parameter(var), &[]),
                    (VarKind::Param(_, position), None) if matches!(self.model.view, View::Generic) => {
                        self.terms.slot(PARAMETERS, position)
                    }
                    (_, None) => self.fixed(var).unwrap_or_else(input),
                }
            },
        )
    }

    fn fixed(&self, var: VarId) -> Option<Expr> {
        let View::Settled(arguments) = &self.model.view else { return None };
        Some(self.constant(&arguments.iter().find(|(fixed, _)| *fixed == var)?.1))
    }

    pub fn constant(&self, value: &Value) -> Expr {
        match value {
            Value::Int(value) => self.terms.constant(*value),
            Value::Real(value) => reals::real_constant(self, *value),
            Value::Text(text) => self.text_constant(text),
        }
    }

    /// The type of an unknown. One whose type nothing shows is only ever compared, and as a real.
    pub fn content_of(&self, unknown: Expr) -> Content {
        let Some(Term::Apply(function, _)) = self.terms.sum(unknown).parts.first().map(|part| self.terms.term(part.0))
        else {
            return Content::Int;
        };
        match self.meaning(function) {
            Some(Meaning::Content(base, _) | Meaning::Computed(base, _)) => {
                self.types.evident(base).map_or(Content::Int, |content| content.unwrap_or(Content::Real))
            }
            Some(Meaning::Input(var, _) | Meaning::Parameter(var)) => match self.program[var].kind {
                VarKind::Param(ParamType::Real, _) => Content::Real,
                VarKind::Param(ParamType::String, _) => Content::String,
                _ => Content::Int,
            },
            Some(Meaning::RealOperation(_) | Meaning::RealLiteral(_) | Meaning::Rank(_)) => Content::Real,
            _ => Content::Int,
        }
    }

    /// What a number in a solution stands for.
    pub fn decoded(&self, number: i64, content: Content) -> Value {
        match content {
            Content::Int | Content::Blob => Value::Int(number),
            Content::Real => Value::Real(reals::real_at(self, number)),
            Content::String if number % 2 == 0 => Value::Text((number / 2).to_string().into()),
            Content::String => {
                let known = usize::try_from(number)
                    .ok()
                    .and_then(|number| Some(self.caches.borrow().texts.entry(number / 2)?.0.clone()));
                Value::Text(known.map_or_else(|| format!("_{number}").into(), Into::into))
            }
        }
    }

    fn evaluated(&self, frame: FrameId, walk: impl FnOnce(&mut Evaluator<'_, 'a>) -> Evaluated) -> Expr {
        let mut evaluator = Evaluator { job: self, frame };
        let Ok(symbol) = walk(&mut evaluator);
        evaluator.number(symbol)
    }

    fn decided(&self, frame: FrameId, walk: impl FnOnce(&mut Evaluator<'_, 'a>) -> Evaluated) -> Formula {
        let mut evaluator = Evaluator { job: self, frame };
        let Ok(symbol) = walk(&mut evaluator);
        evaluator.truth(symbol)
    }

    pub fn argument(&self, expr: &'a program::Expr, ty: ParamType, frame: FrameId) -> Expr {
        self.evaluated(frame, |evaluator| evaluator.argument(expr, ty))
    }

    pub fn int(&self, expr: &'a program::Expr, frame: FrameId) -> Expr {
        self.argument(expr, ParamType::Int, frame)
    }

    /// The condition of an `if` or a `while`, which wants an int: `if 0.5` is false.
    pub fn condition(&self, expr: &'a program::Expr, frame: FrameId) -> Formula {
        self.decided(frame, |evaluator| evaluator.argument(expr, ParamType::Int))
    }

    pub fn passes(&self, tests: &[Test<'a>], frame: FrameId) -> Formula {
        self.decided(frame, |evaluator| evaluator.passes(tests))
    }

    pub fn stored_value(&self, stored: &Stored, call: &'a program::Call, frame: FrameId) -> Expr {
        self.evaluated(frame, |evaluator| evaluator.stored(stored, call))
    }

    fn text_constant(&self, text: &str) -> Expr {
        let numeral = text.parse::<i32>().ok().filter(|number| number.to_string() == text);
        self.terms.constant(numeral.map_or_else(
            || 2 * self.caches.borrow_mut().texts.intern(text.into(), |_| ()) as i64 + 1,
            |n| 2 * i64::from(n),
        ))
    }
}
