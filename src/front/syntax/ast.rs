//! The syntax tree. It borrows the expanded text; its spans already lead to what the user typed.

use std::fmt;

use strum::{Display, EnumString};

use crate::base::source::Span;
use crate::front::preprocess::MacroId;

#[derive(Clone, Copy, Debug)]
pub struct Name<'a> {
    pub text: &'a str,
    pub span: Span,
}

#[derive(Clone, Default)]
pub struct Ast<'a> {
    pub definitions: Vec<Definition<'a>>,
    /// The foreign blocks of `C++ head`.
    pub heads: Vec<usize>,
    /// A form did not parse, so any sub may have callers that we do not see.
    pub damaged: bool,
    /// Words in forms that did not parse and whose own name is not known.
    pub lost_names: Vec<&'a str>,
    /// The broken subs without their broken statements: good for an outline, but no part of the program.
    pub drafts: Vec<Definition<'a>>,
}

impl Ast<'_> {
    pub fn append(&mut self, mut later: Self) {
        self.definitions.append(&mut later.definitions);
        self.heads.append(&mut later.heads);
        self.damaged |= later.damaged;
        self.lost_names.append(&mut later.lost_names);
        self.drafts.append(&mut later.drafts);
    }

    /// With each draft in the place of its broken sub.
    pub fn with_drafts(mut self) -> Self {
        for draft in std::mem::take(&mut self.drafts) {
            if let Some(broken) = self.definitions.iter_mut().find(|known| known.name.span == draft.name.span) {
                *broken = Definition { span: broken.span, ..draft };
            }
        }
        self
    }
}

#[derive(Clone)]
pub struct Definition<'a> {
    /// What it is called by: for an import, the alias.
    pub name: Name<'a>,
    pub span: Span,
    pub params: Vec<Param<'a>>,
    pub kind: DefinitionKind<'a>,
}

#[derive(Clone)]
pub enum DefinitionKind<'a> {
    Structured(Body<'a>),
    Inline {
        block: usize,
    },
    Import {
        symbol: Name<'a>,
    },
    /// Only its name could be made out.
    Broken,
}

#[derive(Clone)]
pub struct Param<'a> {
    pub ty: ParamType,
    pub name: Option<Name<'a>>,
    pub span: Span,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Display, EnumString)]
#[strum(serialize_all = "lowercase")]
pub enum ParamType {
    Int,
    Real,
    String,
    Value,
    Name,
}

#[derive(Clone, Default)]
pub struct Body<'a> {
    /// Of the opening brace, if there is one.
    pub brace: Option<Span>,
    pub closing_brace: Option<Span>,
    pub dfs: Vec<DfList<'a>>,
    pub statements: Vec<Statement<'a>>,
    pub rules: Vec<Rule<'a>>,
}

#[derive(Clone)]
pub struct DfList<'a> {
    pub names: Vec<Name<'a>>,
    pub span: Span,
}

#[derive(Clone)]
pub struct Statement<'a> {
    /// A whole call, or the header of anything else.
    pub span: Span,
    pub kind: StatementKind<'a>,
    /// The number of expressions in its `<<...>>`, if it has one.
    pub pragma: Option<usize>,
}

#[derive(Clone)]
pub enum StatementKind<'a> {
    Call(Call<'a>),
    For { counter: Name<'a>, first: Expr<'a>, last: Expr<'a>, body: Body<'a> },
    While { condition: Expr<'a>, counter: Name<'a>, start: Expr<'a>, out: Expr<'a>, body: Body<'a> },
    If { condition: Expr<'a>, body: Body<'a> },
    Let { bindings: Vec<(Name<'a>, Expr<'a>)>, body: Body<'a> },
}

#[derive(Clone)]
pub struct Call<'a> {
    pub label: Option<Expr<'a>>,
    pub callee: Name<'a>,
    pub args: Vec<Expr<'a>>,
    pub signals: Option<Vec<Expr<'a>>>,
    pub deletes: Option<Vec<Expr<'a>>>,
    pub rules: Vec<Rule<'a>>,
}

#[derive(Clone)]
pub struct Rule<'a> {
    pub word: Name<'a>,
    pub span: Span,
    pub form: RuleForm<'a>,
    /// It is a list of flags, and `stealable` is among them.
    pub says_stealable: bool,
}

#[derive(Clone)]
pub enum RuleForm<'a> {
    /// `word ref = expr;`
    Assign(Expr<'a>, Expr<'a>),
    /// `word ref => expr;`
    Map(Expr<'a>, Expr<'a>),
    /// `word ref, ref;`
    List(Vec<Expr<'a>>),
    /// `word: expr;`
    Value(Expr<'a>),
    /// `word, word;`
    Flags,
}

#[derive(Clone, Debug)]
pub struct Expr<'a> {
    pub kind: ExprKind<'a>,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub enum ExprKind<'a> {
    /// The digits, and the macro whose body they stand in.
    Number(&'a str, Option<MacroId>),
    /// With its quotes.
    Text(&'a str, Option<MacroId>),
    Reference(Name<'a>, Vec<Expr<'a>>),
    Cast(ParamType, Box<Expr<'a>>),
    Negate(Box<Expr<'a>>),
    Binary(Op, Box<[Expr<'a>; 2]>),
    Choice(Box<[Expr<'a>; 3]>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Display, EnumString)]
pub enum Op {
    #[strum(serialize = "*")]
    Mul,
    #[strum(serialize = "/")]
    Div,
    #[strum(serialize = "%")]
    Rem,
    #[strum(serialize = "+")]
    Add,
    #[strum(serialize = "-")]
    Sub,
    #[strum(serialize = "<")]
    Lt,
    #[strum(serialize = "<=")]
    Le,
    #[strum(serialize = ">")]
    Gt,
    #[strum(serialize = ">=")]
    Ge,
    #[strum(serialize = "==")]
    Eq,
    #[strum(serialize = "!=")]
    Ne,
    #[strum(serialize = "&&")]
    And,
    #[strum(serialize = "||")]
    Or,
}

impl Op {
    /// Higher binds tighter. `?:` is 0 and an operand is [`Op::OPERAND`]; every level groups to the left.
    pub fn level(self) -> u8 {
        match self {
            Op::Mul | Op::Div | Op::Rem => 5,
            Op::Add | Op::Sub => 4,
            Op::Lt | Op::Le | Op::Gt | Op::Ge | Op::Eq | Op::Ne => 3,
            Op::And => 2,
            Op::Or => 1,
        }
    }

    pub const OPERAND: u8 = 6;

    pub fn is_arithmetic(self) -> bool {
        self.level() >= 4
    }

    pub fn is_ordering(self) -> bool {
        matches!(self, Op::Lt | Op::Le | Op::Gt | Op::Ge)
    }

    pub fn is_logical(self) -> bool {
        self.level() <= 2
    }

    /// For an arithmetic operator.
    pub fn on_reals(self, left: f64, right: f64) -> f64 {
        match self {
            Op::Add => left + right,
            Op::Sub => left - right,
            Op::Mul => left * right,
            Op::Div => left / right,
            _ => left % right,
        }
    }
}

impl<'a> Statement<'a> {
    pub fn body(&self) -> Option<&Body<'a>> {
        match &self.kind {
            StatementKind::Call(_) => None,
            StatementKind::For { body, .. } | StatementKind::While { body, .. } => Some(body),
            StatementKind::If { body, .. } | StatementKind::Let { body, .. } => Some(body),
        }
    }
}

impl<'a> Expr<'a> {
    pub fn as_reference(&self) -> Option<(Name<'a>, &[Expr<'a>])> {
        match &self.kind {
            ExprKind::Reference(name, indices) => Some((*name, indices)),
            _ => None,
        }
    }

    pub fn as_name(&self) -> Option<Name<'a>> {
        self.as_reference().filter(|(_, indices)| indices.is_empty()).map(|(name, _)| name)
    }

    /// Operands, or the indices of a reference.
    pub fn children(&self) -> &[Expr<'a>] {
        match &self.kind {
            ExprKind::Number(..) | ExprKind::Text(..) => &[],
            ExprKind::Reference(_, indices) => indices,
            ExprKind::Cast(_, inner) | ExprKind::Negate(inner) => std::slice::from_ref(inner),
            ExprKind::Binary(_, operands) => &operands[..],
            ExprKind::Choice(operands) => &operands[..],
        }
    }

    pub fn children_mut(&mut self) -> &mut [Expr<'a>] {
        match &mut self.kind {
            ExprKind::Number(..) | ExprKind::Text(..) => &mut [],
            ExprKind::Reference(_, indices) => indices,
            ExprKind::Cast(_, inner) | ExprKind::Negate(inner) => std::slice::from_mut(inner),
            ExprKind::Binary(_, operands) => &mut operands[..],
            ExprKind::Choice(operands) => &mut operands[..],
        }
    }

    pub fn visit(&self, visitor: &mut impl FnMut(&Expr<'a>)) {
        visitor(self);
        self.children().iter().for_each(|child| child.visit(visitor));
    }

    fn write(&self, f: &mut fmt::Formatter, least_level: u8) -> fmt::Result {
        let level = match &self.kind {
            ExprKind::Binary(op, _) => op.level(),
            ExprKind::Choice(_) => 0,
            _ => Op::OPERAND,
        };
        if level < least_level {
            return write!(f, "({self})");
        }
        match &self.kind {
            ExprKind::Number(text, _) | ExprKind::Text(text, _) => f.write_str(text),
            ExprKind::Reference(name, indices) => {
                f.write_str(name.text)?;
                indices.iter().try_for_each(|index| write!(f, "[{index}]"))
            }
            ExprKind::Cast(ty, inner) => write!(f, "{ty}({inner})"),
            ExprKind::Negate(inner) => f.write_str("-").and_then(|()| inner.write(f, level)),
            ExprKind::Binary(op, operands) => {
                operands[0].write(f, level)?;
                write!(f, " {op} ")?;
                operands[1].write(f, level + 1)
            }
            ExprKind::Choice(operands) => {
                operands[0].write(f, 1)?;
                write!(f, " ? {} : ", operands[1])?;
                operands[2].write(f, 1)
            }
        }
    }
}

impl fmt::Display for Expr<'_> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        self.write(f, 0)
    }
}
