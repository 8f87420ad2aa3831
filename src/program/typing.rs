//! LUNA04 as far as the text shows it. The compiler translates an expression by its shape and the wanted type;
//! what a DF must then hold is recorded as a [`Demand`].

use super::ir::*;
use super::resolver::Resolver;
use crate::base::finding::{Case, Code, Details, Field, Finding, Fix};
use crate::front::cpp::Content;

pub(super) fn type_of(kind: &ExprKind) -> Type {
    match kind {
        ExprKind::Int(..) | ExprKind::Scalar(_) | ExprKind::Cast(ParamType::Int, _) => Type::Int,
        ExprKind::Real(..) | ExprKind::Cast(ParamType::Real, _) => Type::Real,
        ExprKind::Text(..) | ExprKind::Cast(..) => Type::String,
        ExprKind::Df(_) => Type::Dynamic,
        ExprKind::Invalid(_) => Type::Invalid,
        ExprKind::Negate(inner) => inner.ty,
        ExprKind::Binary(op, pair) if op.is_arithmetic() && *op != Op::Rem => {
            let ranks = [Type::Invalid, Type::String, Type::Real, Type::Int];
            ranks.into_iter().find(|&ty| pair.iter().any(|side| side.ty == ty)).unwrap_or(Type::Dynamic)
        }
        ExprKind::Binary(..) | ExprKind::Choice(_) => Type::Int,
    }
}

struct Misfit<'e> {
    part: &'e Expr,
    case: Case,
    wanted: ParamType,
}

#[derive(Default)]
struct Translation {
    demands: Vec<Demand>,
}

type Fits<'e> = Result<(), Misfit<'e>>;

impl Translation {
    fn demand(&mut self, refs: Vec<RefId>, content: Demanded) {
        self.demands.push(Demand { refs, content });
    }

    fn to<'e>(&mut self, expr: &'e Expr, wanted: ParamType) -> Fits<'e> {
        use ParamType as P;
        let misfit = |case: Case| Err(Misfit { part: expr, case, wanted });
        let is_numeric = matches!(wanted, P::Int | P::Real);
        match (&expr.kind, expr.ty, wanted) {
            (_, Type::Invalid, _) => Ok(()),
            (ExprKind::Cast(P::String, _), ..) => misfit(Case::StringCast),
            (ExprKind::Cast(ty, inner), ..) if is_numeric || (*ty, wanted) == (P::Int, P::String) => {
                self.to(inner, *ty)
            }
            (ExprKind::Df(id), _, P::String) => {
                self.demand(vec![*id], Demanded::Scalar);
                Ok(())
            }
            (ExprKind::Binary(Op::Add, pair), _, P::String) => pair.iter().try_for_each(|side| self.to(side, wanted)),
            (ExprKind::Int(..) | ExprKind::Text(..), _, P::String) => Ok(()),
            (ExprKind::Scalar(_), Type::Int | Type::String, P::String) => Ok(()),
            (.., P::String) => misfit(Case::NotAString),
            (_, Type::String, P::Int | P::Real) => misfit(Case::StringForNumber),
            (ExprKind::Scalar(_), Type::Int, P::Real) => misfit(Case::IntNameForReal),
            (ExprKind::Scalar(_), Type::Real, P::Int) => misfit(Case::RealNameForInt),
            (ExprKind::Binary(Op::Rem, _), _, P::Real) => misfit(Case::IntNameForReal),
            (ExprKind::Choice(parts), _, P::Real) if parts[1..].iter().any(|part| part.as_df().is_some()) => {
                misfit(Case::BareDfInRealChoice)
            }
            (ExprKind::Choice(parts), _, P::Real) => {
                self.to(&parts[0], P::Int)?;
                parts[1..].iter().try_for_each(|branch| match branch.ty {
                    Type::String => Err(Misfit { part: expr, case: Case::StringOperand, wanted }),
                    Type::Real => self.to(branch, P::Real),
                    own => self.operand(branch, own),
                })
            }
            (ExprKind::Scalar(_), Type::Real, P::Value) | (ExprKind::Df(_), _, P::Value) => Ok(()),
            (ExprKind::Binary(op, _), _, P::Value) if op.is_logical() => misfit(Case::NotAValue),
            (ExprKind::Binary(..) | ExprKind::Negate(_) | ExprKind::Choice(_), _, P::Value) => {
                self.operand(expr, Type::Dynamic)
            }
            (.., P::Value) => misfit(Case::NotAValue),
            (.., P::Real) => self.operand(expr, Type::Real),
            _ => self.operand(expr, Type::Int),
        }
    }

    /// Inside an operator the operands decide. A dynamic operand is read as `partner`.
    fn operand<'e>(&mut self, expr: &'e Expr, partner: Type) -> Fits<'e> {
        let misfit = |case: Case| Err(Misfit { part: expr, case, wanted: ParamType::Int });
        match &expr.kind {
            ExprKind::Cast(ParamType::String, _) => return misfit(Case::StringCast),
            ExprKind::Cast(ty, inner) => return self.to(inner, *ty),
            ExprKind::Df(id) => {
                let content = match partner {
                    Type::Int => Demanded::Exactly(Content::Int),
                    Type::Real => Demanded::Exactly(Content::Real),
                    Type::String => Demanded::Scalar,
                    _ => Demanded::Number,
                };
                self.demand(vec![*id], content);
                return Ok(());
            }
            _ => {}
        }
        let operands = expr.operands();
        let has = |ty: Type| operands.iter().any(|operand| operand.ty == ty);
        let op = if let ExprKind::Binary(op, _) = expr.kind { Some(op) } else { None };
        let read_as = match () {
            () if operands.is_empty() || has(Type::Invalid) => return Ok(()),
            () if has(Type::String) => {
                let is_allowed = matches!(op, Some(Op::Add | Op::Eq | Op::Ne))
                    && operands[0].ty == Type::String
                    && matches!(operands[1].ty, Type::String | Type::Dynamic);
                if is_allowed { Type::String } else { return misfit(Case::StringOperand) }
            }
            () if op == Some(Op::Rem) && has(Type::Real) => return misfit(Case::RealRemainder),
            () if has(Type::Real) => Type::Real,
            () if has(Type::Int) || op == Some(Op::Rem) => Type::Int,
            () if op.is_none_or(|op| op == Op::Or) => {
                let wanted = match partner {
                    Type::Int => ParamType::Int,
                    Type::Real => ParamType::Real,
                    _ => ParamType::Value,
                };
                return Err(Misfit { part: expr, case: Case::DfsOnlyOperator, wanted });
            }
            // Arithmetic over DFs is an int only if all of them are, and a real if any is.
            () if expr.ty == Type::Dynamic && partner == Type::Int => Type::Int,
            () => {
                if expr.ty == Type::Dynamic && partner == Type::Real {
                    self.demand(expr.dfs(), Demanded::Exactly(Content::Real));
                }
                Type::Dynamic
            }
        };
        operands.iter().try_for_each(|operand| self.operand(operand, read_as))
    }
}

impl Resolver<'_> {
    /// Casts do not convert, but arithmetic does.
    fn conversion(&self, part: &Expr, case: Case, wanted: ParamType) -> Option<Fix> {
        let typed = |expr: &Expr| self.sources.text(expr.span);
        let text = match (case, &part.kind) {
            (Case::IntNameForReal, _) => format!("{} * 1.0", typed(part)),
            (Case::RealNameForInt, _) => format!("{} + 0", typed(part)),
            (Case::DfsOnlyOperator, ExprKind::Negate(inner)) => {
                let operand = if inner.as_df().is_some() {
                    typed(inner).into()
                } else {
                    format!("({})", self.program.text(inner))
                };
                // The DF is read as the type of the zero. Where that is not known, its own difference is the zero.
                match wanted {
                    ParamType::Int => format!("(0 - {operand})"),
                    ParamType::Real => format!("(0.0 - {operand})"),
                    _ => format!("({operand} - {operand} - {operand})"),
                }
            }
            (Case::BareDfInRealChoice, ExprKind::Choice(parts)) => {
                let branch = |expr: &Expr| {
                    if expr.as_df().is_some() { format!("{} + 0.0", typed(expr)) } else { typed(expr).into() }
                };
                format!("({} ? {} : {})", typed(&parts[0]), branch(&parts[1]), branch(&parts[2]))
            }
            _ => return None,
        };
        Fix::change(self.sources, part.span, part.span, text)
    }

    /// Where an int is wanted, the compiler writes -1 for the name `all`, whatever it is declared as.
    fn misread_all(&mut self, expr: &mut Expr, wanted: ParamType, demands: &mut Vec<Demand>) {
        let is_misread = match expr.kind {
            ExprKind::Scalar(var) => {
                self.program[var].name == "all" && expr.ty == Type::Int && wanted != ParamType::String
            }
            ExprKind::Df(id) if self.program[self.program[id].var].name == "all" => {
                let is_as_int =
                    |demand: &mut Demand| demand.refs == [id] && demand.content == Demanded::Exactly(Content::Int);
                demands.extract_if(.., is_as_int).count() > 0
            }
            _ => false,
        };
        if is_misread {
            self.misread(MisreadingKind::All, "all", expr.span);
            (expr.kind, expr.ty) = (ExprKind::Int(-1, None), Type::Int);
        }
        let wanted = if let ExprKind::Cast(ty, _) = expr.kind { ty } else { wanted };
        expr.operands_mut().iter_mut().for_each(|operand| self.misread_all(operand, wanted, demands));
    }

    pub fn fit(&mut self, expr: &mut Expr, wanted: ParamType) {
        let mut translation = Translation::default();
        let Err(Misfit { part, case, wanted }) = translation.to(expr, wanted) else {
            self.misread_all(expr, wanted, &mut translation.demands);
            return self.stmt_mut().demands.append(&mut translation.demands);
        };
        let finding =
            Finding::error(Code::WRONG_TYPE.with(Details::Call(self.describer().call(self.current()))), part.span)
                .case(case);
        let finding = finding.fix(self.conversion(part, case, wanted));
        self.report(finding.with(Field::Expression, self.program.text(part)).with(Field::Expected, wanted));
        self.is_bad = true;
        // `x || y` over DFs does not compile, but what it means is plain, so the code under it is still checked.
        if case != Case::DfsOnlyOperator {
            *expr =
                Expr { kind: ExprKind::Invalid(self.program.text(expr).into()), ty: Type::Invalid, span: expr.span };
        }
    }
}
