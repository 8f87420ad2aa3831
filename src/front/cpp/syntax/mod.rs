//! The part of C++ that we follow, as a tree of our own. No tree-sitter type leaves this module.
//! Every other construct becomes [`Expr::Unknown`] over the names in it.

mod body;
mod declarations;
mod errors;
mod expressions;
mod statements;
mod tree;

pub(super) use body::{Body, BodyError};
pub(super) use declarations::CONSTRUCTOR;
pub(super) use tree::Parser;

use super::lexer::Name;
use super::types::Base;
use crate::base::source::Span;
use crate::front::syntax::ast::Op;

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(super) struct Path {
    /// The innermost namespace or class that is named; empty for `::name`.
    pub qualifier: Option<Name>,
    /// Empty where there is none, or none that we can read.
    pub name: Name,
    pub arguments: Vec<TypeName>,
}

impl Path {
    pub fn plain(name: &str) -> Self {
        Path { qualifier: None, name: name.into(), arguments: Vec::new() }
    }

    pub fn is(&self, name: &str) -> bool {
        self.qualifier.is_none() && &*self.name == name
    }

    /// Whether it can name something in the standard library.
    pub fn may_be_standard(&self) -> bool {
        matches!(self.qualifier.as_deref(), None | Some("" | "std"))
    }
}

/// A type as it is spelt.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(super) struct TypeName {
    pub path: Path,
    /// Levels of pointers and arrays.
    pub pointers: u8,
    pub is_reference: bool,
    /// Of what is pointed or referred to.
    pub is_const: bool,
    /// The declared thing itself cannot change, unlike a `const char *`.
    pub is_constant: bool,
    pub arrays: Arrays,
}

/// Which levels of a type are arrays.
#[derive(Clone, Debug, Default)]
pub(super) struct Arrays {
    /// The outermost one is, as in `int x[3]`.
    pub is_outermost: bool,
    /// The sizes of all the others, outer ones first: `n` and `m` for `double (*p)[n][m]`.
    pub inner_sizes: Vec<Expr>,
    /// The others are arrays and pointers in turn, or a size is missing.
    pub is_irregular: bool,
}

/// `int x[]` and `int *x` are the same parameter.
impl PartialEq for Arrays {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

impl Eq for Arrays {}

impl std::hash::Hash for Arrays {
    fn hash<H: std::hash::Hasher>(&self, _: &mut H) {}
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Operator {
    /// One that LuNA has too.
    Plain(Op),
    ShiftLeft,
    ShiftRight,
    BitAnd,
    BitOr,
    BitXor,
}

#[derive(Clone, Debug)]
pub(super) enum Expr {
    /// A literal, with its value if that is known.
    Integer(Base, Option<i64>),
    Real(Base, f64),
    Text,
    Name(Path),
    Not(Box<Expr>),
    Negate(Box<Expr>),
    AddressOf(Box<Expr>),
    Dereference(Box<Expr>, Span),
    Binary(Operator, Box<[Expr; 2]>, Span),
    Assign(Option<Operator>, Box<[Expr; 2]>, Span),
    /// `x++` or `x--`.
    Postfix(Operator, Box<Expr>),
    Conditional(Box<[Expr; 3]>),
    Comma(Box<[Expr; 2]>),
    Cast(TypeName, Box<Expr>),
    Index(Box<[Expr; 2]>, Span),
    SizeOfType(TypeName),
    SizeOfValue(Box<Expr>),
    Field(Box<Expr>, Name),
    Call(Path, Vec<Expr>, Span),
    Method {
        object: Box<Expr>,
        method: Path,
        arguments: Vec<Expr>,
        span: Span,
    },
    /// What stands in the braces of an initializer.
    List(Vec<Expr>),
    /// What stands in its brackets.
    Arguments(Vec<Expr>),
    /// The first or the last iterator of what a range `for` runs through.
    RangeEnd {
        range: Box<Expr>,
        is_last: bool,
    },
    /// `new (address) T...`, with its initializer.
    NewAt(Box<Expr>, TypeName, Option<Box<Expr>>, Span),
    /// `new T...`, with the sizes of its arrays and its initializer.
    New(TypeName, Vec<Expr>, Box<Expr>),
    /// Code that we do not follow, and that may do anything to these.
    Unknown(Vec<Expr>),
}

impl Expr {
    pub const UNKNOWN: Expr = Expr::Unknown(Vec::new());
}

#[derive(Debug)]
pub(super) enum Stmt {
    Expr(Expr),
    /// Several at once, in the scope around.
    Declare(Vec<Declaration>),
    Block(Vec<Stmt>),
    /// In the scope around. Other bodies have the same text, and its spans lie in the first of those.
    Shared {
        statements: std::rc::Rc<[Stmt]>,
        first: Span,
        own: Span,
    },
    If(Expr, Box<[Stmt; 2]>),
    Loop(Box<Loop>),
    Switch(Expr, Vec<Case>),
    Break,
    Continue,
    Return(Option<Expr>),
    Throw(Option<Expr>, Span),
}

impl Stmt {
    pub const EMPTY: Stmt = Stmt::Block(Vec::new());
}

#[derive(Debug)]
pub(super) struct Loop {
    pub condition: Expr,
    pub body: Stmt,
    pub step: Option<Expr>,
    /// False for `do`.
    pub tests_first: bool,
    /// The names that stand next to an assignment in it: a first guess at the variables that it changes.
    pub assigned: Vec<Name>,
}

#[derive(Debug)]
pub(super) struct Case {
    /// `None` for `default`.
    pub label: Option<Expr>,
    pub body: Vec<Stmt>,
}

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Specifiers {
    pub is_static: bool,
    pub is_extern: bool,
    /// It may be defined in several units.
    pub is_inline: bool,
    pub has_c_linkage: bool,
}

#[derive(Debug)]
pub(super) struct Variable {
    pub path: Path,
    pub span: Span,
    pub ty: TypeName,
    /// The sizes of its arrays.
    pub sizes: Vec<Expr>,
    pub initializer: Option<Expr>,
    pub specifiers: Specifiers,
    /// The name of the `enum` that it is a constant of.
    pub enumeration: Option<Name>,
}

#[derive(Debug)]
pub(super) struct Signature {
    pub path: Path,
    /// Its name and parameter list.
    pub span: Span,
    pub result: TypeName,
    /// An initializer is a default argument.
    pub params: Vec<Variable>,
    pub is_variadic: bool,
    /// The parameters of a template.
    pub template: Option<Vec<Name>>,
    /// What a constructor initializes its members from.
    pub initializers: Vec<(Name, Expr)>,
    pub specifiers: Specifiers,
}

#[derive(Debug)]
pub(super) enum Declaration {
    Variable(Variable),
    Function(Signature),
    Alias(Name, TypeName),
    UsingNamespace(Name),
    /// `using a::b;`
    Using(Path),
}

impl Declaration {
    pub fn name(&self) -> &Name {
        match self {
            Declaration::Variable(Variable { path, .. })
            | Declaration::Function(Signature { path, .. })
            | Declaration::Using(path) => &path.name,
            Declaration::Alias(name, _) | Declaration::UsingNamespace(name) => name,
        }
    }
}
