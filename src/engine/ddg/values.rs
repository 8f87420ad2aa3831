//! LuNA expressions as terms over counters and unknowns.
//!
//! A real is an integer count of [`REAL_UNIT`]s. Literals have six decimals, so there is room between any two, and
//! comparisons keep their order without being tightened. Real arithmetic is not modelled. A string is a number too,
//! good only for equality.

use std::rc::Rc;

use super::{AccessId, Argument, BaseId, COUNTERS, Ddg, FrameId, NodeId, PARAMETERS, View, once};
use crate::front::cpp::Content;
use crate::front::preprocess::MacroId;
use crate::linear::{Expr, Formula, Function, Rounding};
use crate::program::{self, ExprKind, Op, ParamType, RefId, Type, VarId, VarKind};

pub const REAL_UNIT: i64 = 100_000_000;

/// What an unknown function stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Meaning {
    /// A parameter of the entry sub; in [`View::Alone`], any name, with so many indices.
    Input(VarId, usize),
    /// What C++ stores in a DF with so many indices. Its arguments are the hidden indices, then those.
    Content(BaseId, usize),
    /// The same where it is determined, but by more than we model.
    Computed(BaseId, usize),
    /// The first counter value at which a `while` condition fails. Its arguments are the counters around the loop.
    LoopEnd(NodeId),
    /// A literal in a macro, by the bits of its value.
    Setting(MacroId, u64),
    RealOperation(Op),
    RealLiteral(u64),
    Truncation,
    /// The place of a value of unknown type in the order of numbers.
    Rank(BaseId),
}

impl Ddg<'_> {
    pub(super) fn function(&self, meaning: Meaning) -> Function {
        self.functions.or_compute(meaning, || {
            let is_free = matches!(
                meaning,
                Meaning::Input(..) | Meaning::Content(..) | Meaning::LoopEnd(_) | Meaning::Setting(..)
            );
            let function = if is_free { self.terms.function() } else { self.terms.vague_function() };
            self.meanings.borrow_mut().insert(function, meaning);
            function
        })
    }

    pub fn unknown(&self, meaning: Meaning, args: &[Expr]) -> Expr {
        self.terms.apply(self.function(meaning), args)
    }

    pub fn meaning(&self, function: Function) -> Option<Meaning> {
        self.meanings.borrow().get(&function).copied()
    }

    pub fn counters(&self, depth: usize) -> Vec<Expr> {
        (0..depth).map(|index| self.terms.slot(COUNTERS, index)).collect()
    }

    /// All indices of an access, those of `name` parameters first.
    pub fn index(&self, access: AccessId) -> &Rc<[Expr]> {
        once(&self.indices[access.0 as usize], || {
            let index = self.full_index(self[self[access].node].frame, self[access].reference);
            index.into_iter().map(|expr| self.as_seen_by(access, expr)).collect()
        })
    }

    fn full_index(&self, frame: FrameId, reference: RefId) -> Vec<Expr> {
        let reference = &self.program[reference];
        let prefix = self
            .structure
            .argument(self.program, frame, reference.var)
            .map_or(&[][..], |argument| self.index(argument));
        prefix.iter().copied().chain(reference.indices.iter().map(|index| self.int(index, frame))).collect()
    }

    /// In the representation of whatever type the DF holds.
    fn content(&self, reference: RefId, frame: FrameId) -> Expr {
        let program::Ref { var, indices, .. } = &self.program[reference];
        if matches!(self.view, View::Alone) {
            let args: Vec<Expr> = indices.iter().map(|index| self.int(index, frame)).collect();
            return self.unknown(Meaning::Input(*var, args.len()), &args);
        }
        self.element_value(self.structure.base_of(self.program, frame, *var), self.full_index(frame, reference).into())
    }

    pub fn scalar(&self, var: VarId, frame: FrameId) -> Expr {
        let input = || self.unknown(Meaning::Input(var, 0), &[]);
        if matches!(self.view, View::Alone) {
            return input();
        }
        self.scalars.or_compute((frame, var), || {
            let caller = self[frame].call.and_then(|node| Some((self.stmt(node).call()?, self[node].frame)));
            match (self.program[var].kind, caller) {
                (VarKind::Counter, _) => {
                    let loops = self
                        .program
                        .local_path(self.program[var].owner)
                        .into_iter()
                        .filter(|&stmt| self.program[stmt].counter().is_some());
                    self.terms.slot(COUNTERS, self[frame].depth + loops.count() - 1)
                }
                (VarKind::Param(ty, position), Some((call, outer))) => self.argument(&call.args[position], ty, outer),
                (_, Some((call, outer))) => match call.nfarg(&self.program[var].name) {
                    Some(value) => self.int(value, outer),
                    None => self.terms.vague(&[]),
                },
                (VarKind::Param(_, position), None) if matches!(self.view, View::Generic) => {
                    self.terms.slot(PARAMETERS, position)
                }
                (_, None) => self.fixed(var).unwrap_or_else(input),
            }
        })
    }

    fn fixed(&self, var: VarId) -> Option<Expr> {
        let View::Settled(arguments) = self.view else { return None };
        Some(match &arguments.iter().find(|(fixed, _)| *fixed == var)?.1 {
            Argument::Int(value) => self.terms.constant(*value),
            Argument::Real(value) => self.real_constant(*value),
            Argument::Text(text) => self.text_constant(&format!("\"{text}\"")),
        })
    }

    pub fn argument(&self, expr: &program::Expr, ty: ParamType, frame: FrameId) -> Expr {
        match (ty, &expr.kind) {
            (ParamType::Int, _) => self.int(expr, frame),
            (ParamType::String, _) => self.text(expr, frame),
            (ParamType::Value, ExprKind::Df(reference)) => self.content(*reference, frame),
            // Outside an operator, `?:` keeps the fraction of its branches.
            (ParamType::Real, kind) if !matches!(kind, ExprKind::Choice(_)) => self.real(expr, frame),
            _ => self.unmodelled(expr, frame),
        }
    }

    /// Some function of the names in the expression.
    fn unmodelled(&self, expr: &program::Expr, frame: FrameId) -> Expr {
        let mut inputs = Vec::new();
        expr.visit(&mut |part| match part.kind {
            ExprKind::Scalar(var) => inputs.push(self.scalar(var, frame)),
            ExprKind::Df(reference) => inputs.push(self.content(reference, frame)),
            _ => {}
        });
        self.terms.vague(&inputs)
    }

    fn literal(&self, value: Expr, bits: u64, setting: Option<MacroId>) -> Expr {
        match setting.filter(|_| !self.view.is_settled()) {
            Some(id) => self.unknown(Meaning::Setting(id, bits), &[]),
            None => value,
        }
    }

    pub fn int(&self, expr: &program::Expr, frame: FrameId) -> Expr {
        let terms = self.terms;
        match &expr.kind {
            _ if expr.ty == Type::Real => {
                let real = self.real(expr, frame);
                terms.as_constant(real).map_or_else(
                    || self.unknown(Meaning::Truncation, &[real]),
                    |units| terms.constant(units / REAL_UNIT),
                )
            }
            ExprKind::Int(value, setting) => self.literal(terms.constant(*value), *value as u64, *setting),
            ExprKind::Scalar(var) => self.scalar(*var, frame),
            ExprKind::Df(reference) => self.content(*reference, frame),
            ExprKind::Cast(_, inner) => self.int(inner, frame),
            ExprKind::Negate(inner) => terms.scale(self.int(inner, frame), -1),
            ExprKind::Binary(op, pair) if op.is_arithmetic() => {
                self.arithmetic(*op, self.int(&pair[0], frame), self.int(&pair[1], frame))
            }
            ExprKind::Binary(..) => terms.if_else(self.truth(expr, frame), terms.constant(1), terms.constant(0)),
            ExprKind::Choice(parts) => {
                terms.if_else(self.truth(&parts[0], frame), self.int(&parts[1], frame), self.int(&parts[2], frame))
            }
            ExprKind::Real(..) | ExprKind::Text(..) | ExprKind::Invalid(_) => self.unmodelled(expr, frame),
        }
    }

    pub(super) fn arithmetic(&self, op: Op, left: Expr, right: Expr) -> Expr {
        match op {
            Op::Add => self.terms.add(left, right),
            Op::Sub => self.terms.sub(left, right),
            Op::Mul => self.terms.mul(left, right),
            Op::Div => self.terms.divide(left, right, Rounding::TowardZero),
            _ => self.terms.remainder(left, right),
        }
    }

    pub(super) fn real_constant(&self, value: f64) -> Expr {
        let units = (value * REAL_UNIT as f64).round();
        match units / REAL_UNIT as f64 == value && units.abs() < 1e18 {
            true => self.terms.constant(units as i64),
            false => self.unknown(Meaning::RealLiteral(value.to_bits()), &[]),
        }
    }

    fn real(&self, expr: &program::Expr, frame: FrameId) -> Expr {
        let terms = self.terms;
        match &expr.kind {
            _ if expr.ty == Type::Int => terms.scale(self.int(expr, frame), REAL_UNIT),
            ExprKind::Real(value, setting) => self.literal(self.real_constant(*value), value.to_bits(), *setting),
            ExprKind::Scalar(var) => self.scalar(*var, frame),
            ExprKind::Df(reference) => self.content(*reference, frame),
            ExprKind::Cast(_, inner) => self.argument(inner, ParamType::Real, frame),
            ExprKind::Negate(inner) => terms.scale(self.real(inner, frame), -1),
            ExprKind::Binary(op, pair) => {
                let [left, right] = pair.each_ref().map(|side| self.real(side, frame));
                let number = |units: Expr| terms.as_constant(units).map(|units| units as f64 / REAL_UNIT as f64);
                match number(left).zip(number(right)).filter(|_| expr.ty == Type::Real) {
                    Some((left, right)) => self.real_constant(op.on_reals(left, right)),
                    None => self.unknown(Meaning::RealOperation(*op), &[left, right]),
                }
            }
            _ => self.unmodelled(expr, frame),
        }
    }

    fn text_constant(&self, literal: &str) -> Expr {
        let mut texts = self.texts.borrow_mut();
        let next = texts.len() as i64 + 1;
        self.terms.constant(*texts.entry(literal.into()).or_insert(next))
    }

    fn text(&self, expr: &program::Expr, frame: FrameId) -> Expr {
        match &expr.kind {
            ExprKind::Text(literal, setting) if !literal.contains('\\') => {
                self.literal(self.text_constant(literal), 0, *setting)
            }
            ExprKind::Scalar(var) if expr.ty == Type::String => self.scalar(*var, frame),
            ExprKind::Df(reference) if !matches!(self.kind_of(expr, frame), Ok(Some(Content::Int | Content::Real))) => {
                self.content(*reference, frame)
            }
            _ => self.unmodelled(expr, frame),
        }
    }

    /// The condition of an `if` or a `while`, which wants an int: `if 0.5` is false.
    pub fn condition(&self, expr: &program::Expr, frame: FrameId) -> Formula {
        if expr.ty == Type::Real {
            self.terms.not(self.terms.is_zero(self.int(expr, frame)))
        } else {
            self.truth(expr, frame)
        }
    }

    pub fn truth(&self, expr: &program::Expr, frame: FrameId) -> Formula {
        let terms = self.terms;
        let (op, pair) = match &expr.kind {
            ExprKind::Binary(op, pair) if !op.is_arithmetic() => (op, pair),
            _ if expr.ty == Type::Real => return terms.not(terms.is_zero(self.real(expr, frame))),
            _ => return terms.not(terms.is_zero(self.int(expr, frame))),
        };
        if op.is_logical() {
            let parts = pair.each_ref().map(|side| self.truth(side, frame));
            return if *op == Op::And { terms.all(parts) } else { terms.any(parts) };
        }
        let has = |ty: Type| pair.iter().any(|side| side.ty == ty);
        let [left, right] = match () {
            () if has(Type::String) => pair.each_ref().map(|side| self.text(side, frame)),
            () if has(Type::Real) => pair.each_ref().map(|side| self.real(side, frame)),
            () if has(Type::Int) || has(Type::Invalid) => pair.each_ref().map(|side| self.int(side, frame)),
            () => self.dynamic_operands(pair, frame),
        };
        match op {
            Op::Lt => terms.lt(left, right),
            Op::Le => terms.le(left, right),
            Op::Gt => terms.lt(right, left),
            Op::Ge => terms.le(right, left),
            Op::Eq => terms.eq(left, right),
            _ => terms.not(terms.eq(left, right)),
        }
    }

    /// What all DFs in the expression hold, as far as any is known; an error with the base if that varies.
    pub fn kind_of(&self, expr: &program::Expr, frame: FrameId) -> Result<Option<Content>, BaseId> {
        let mut result = None;
        for reference in expr.dfs() {
            if matches!(self.view, View::Alone) {
                result = result.or(self.program.demanded(reference));
                continue;
            }
            let base = self.structure.base_of(self.program, frame, self.program[reference].var);
            match self.evident_content(base).ok_or(base)? {
                Some(content) if result.is_some_and(|known| known != content) => return Err(base),
                found => result = result.or(found),
            }
        }
        Ok(result)
    }

    /// Two operands made of DFs only: ints and reals mix at run time.
    fn dynamic_operands(&self, pair: &[program::Expr; 2], frame: FrameId) -> [Expr; 2] {
        let kinds = pair.each_ref().map(|side| self.kind_of(side, frame));
        let has_real = kinds.contains(&Ok(Some(Content::Real)));
        [0, 1].map(|side| match (kinds[side], pair[side].as_df()) {
            (Err(base), _) => self.unknown(Meaning::Rank(base), &[self.real(&pair[side], frame)]),
            (Ok(Some(Content::Int)), _) => {
                self.terms.scale(self.int(&pair[side], frame), if has_real { REAL_UNIT } else { 1 })
            }
            (_, Some(reference)) => self.content(reference, frame),
            _ => self.real(&pair[side], frame),
        })
    }
}
