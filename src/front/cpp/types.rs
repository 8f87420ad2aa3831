//! C++ types, as far as they matter for passing an argument and for what a DF is set to.

use crate::front::syntax::ast::ParamType;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Base {
    Bool,
    Char,
    Short,
    Enum,
    Int,
    Unsigned,
    /// Signed, of 64 bits.
    Long,
    /// Unsigned, of 64 bits.
    Size,
    Float,
    /// `float` or `double`; we cannot tell which.
    Floating,
    Double,
    StdString,
    Vector(&'static Base),
    /// `std::array` or `std::deque`.
    Sequence(&'static Base),
    Pair(&'static Base, &'static Base),
    Complex(&'static Base),
    /// Another container or stream of the standard library.
    Library,
    Df,
    /// One of the user's, by its number in the symbol table.
    Class(usize),
    Void,
    /// Known, and none of the above.
    Other,
    Unknown,
}

impl Base {
    /// The type of this name, which no user declares.
    pub fn fundamental(spelling: &str) -> Option<Base> {
        let says = |word: &str| spelling.split(' ').any(|own| own == word);
        Some(match spelling {
            "int" | "int32_t" => Base::Int,
            "double" => Base::Double,
            "DF" | "InputDF" | "OutputDF" => Base::Df,
            "bool" => Base::Bool,
            "float" => Base::Float,
            "void" => Base::Void,
            "enum" => Base::Enum,
            "uint32_t" => Base::Unsigned,
            "size_t" | "uint64_t" => Base::Size,
            "ssize_t" | "ptrdiff_t" | "int64_t" => Base::Long,
            "int8_t" | "uint8_t" => Base::Char,
            "int16_t" | "uint16_t" => Base::Short,
            _ if says("double") => Base::Other,
            _ if says("char") => Base::Char,
            _ if says("short") => Base::Short,
            _ if says("long") && says("unsigned") => Base::Size,
            _ if says("long") => Base::Long,
            _ if says("unsigned") => Base::Unsigned,
            _ if says("signed") => Base::Int,
            _ => return None,
        })
    }

    /// The class of this name in `std`, with its first two template arguments.
    pub fn standard(name: &str, arguments: [Base; 2]) -> Base {
        const KNOWN: &[Base] =
            &[Base::Int, Base::Unsigned, Base::Long, Base::Size, Base::Double, Base::Float, Base::StdString];
        let [first, second] =
            arguments.map(|base| KNOWN.iter().find(|&&known| known == base).unwrap_or(&Base::Unknown));
        match name {
            "string" => Base::StdString,
            "vector" => Base::Vector(first),
            "array" | "deque" => Base::Sequence(first),
            "pair" if first.is_number() && second.is_number() => Base::Pair(first, second),
            "complex" if first.is_real() => Base::Complex(first),
            "map" | "set" | "list" | "queue" | "unordered_map" | "unordered_set" | "ofstream" | "ostream"
            | "ostringstream" => Base::Library,
            _ => Base::Unknown,
        }
    }

    /// In bytes, for a type that is no class of the user's.
    pub fn size(self) -> Option<u64> {
        Some(match self {
            Base::Bool | Base::Char => 1,
            Base::Short => 2,
            Base::Enum | Base::Int | Base::Unsigned | Base::Float => 4,
            Base::Long | Base::Size | Base::Double => 8,
            Base::Complex(part) => 2 * part.size()?,
            Base::Vector(part) if *part != Base::Unknown => 24,
            Base::StdString => 32,
            _ => return None,
        })
    }

    /// Empty for a type that no message names.
    pub fn spelling(self) -> &'static str {
        match self {
            Base::Bool => "bool",
            Base::Char => "char",
            Base::Short => "short",
            Base::Enum | Base::Int => "int",
            Base::Unsigned => "unsigned",
            Base::Long => "long",
            Base::Size => "size_t",
            Base::Float => "float",
            Base::Double => "double",
            Base::Complex(_) => "std::complex",
            Base::Pair(..) => "std::pair",
            _ => "",
        }
    }

    pub fn is_integer(self) -> bool {
        matches!(self.promoted(), Base::Int | Base::Unsigned | Base::Long | Base::Size)
    }

    pub fn is_unsigned(self) -> bool {
        matches!(self, Base::Unsigned | Base::Size)
    }

    pub fn is_real(self) -> bool {
        matches!(self, Base::Float | Base::Floating | Base::Double)
    }

    pub fn is_number(self) -> bool {
        self.is_integer() || self.is_real()
    }

    pub fn is_standard_class(self) -> bool {
        matches!(self, Base::StdString | Base::Vector(_) | Base::Sequence(_) | Base::Library)
    }

    pub fn promoted(self) -> Base {
        if matches!(self, Base::Bool | Base::Char | Base::Short | Base::Enum) { Base::Int } else { self }
    }

    /// The usual arithmetic conversions, for two numbers.
    pub fn common(self, other: Base) -> Base {
        let widest_first = [Base::Double, Base::Floating, Base::Float, Base::Size, Base::Long, Base::Unsigned];
        widest_first.into_iter().find(|&base| base == self || base == other).unwrap_or(Base::Int)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct CppType {
    pub(super) base: Base,
    /// Levels of pointers and arrays.
    pub(super) pointers: u8,
    pub(super) is_reference: bool,
    /// Of what is pointed or referred to.
    pub(super) is_const: bool,
    /// The outermost level is an array.
    pub(super) is_array: bool,
    pub(super) rows: Rows,
}

/// Whether what a pointer points to is itself an array.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Rows {
    None,
    /// It is, with the sizes that have this number in the interpreter.
    Sized(u32),
    Unknown,
}

impl CppType {
    pub(super) const UNKNOWN: CppType = CppType::plain(Base::Unknown);

    pub(super) const fn plain(base: Base) -> Self {
        CppType { base, pointers: 0, is_reference: false, is_const: false, is_array: false, rows: Rows::None }
    }

    pub(super) fn is_plain(self, base: Base) -> bool {
        self.base == base && self.pointers == 0 && !self.is_reference
    }

    /// What an expression of this type is, with all pointers alike.
    pub(super) fn kind(self) -> Base {
        if self.pointers == 0 { self.base } else { Base::Other }
    }

    /// The type of a copy.
    pub(super) fn decayed(self) -> Self {
        CppType { is_reference: false, is_const: self.is_const && self.pointers > 0, is_array: false, ..self }
    }

    pub(super) fn pointer(self) -> Self {
        let rows = if self.is_array || self.rows != Rows::None { Rows::Unknown } else { Rows::None };
        CppType { pointers: self.pointers.saturating_add(1), is_reference: false, is_array: false, rows, ..self }
    }

    /// The type of `x[i]`.
    pub(super) fn element(self) -> Self {
        match (self.pointers.checked_sub(1), self.base) {
            (Some(0), _) => CppType { is_const: self.is_const, ..CppType::plain(self.base) },
            (Some(pointers), _) => CppType { pointers, is_reference: false, is_array: false, ..self },
            (None, Base::Vector(&element) | Base::Sequence(&element)) => CppType::plain(element),
            (None, Base::StdString) => CppType::plain(Base::Char),
            _ => CppType::UNKNOWN,
        }
    }

    /// Whether two parameters may declare the same function, as `const int` and `int` do.
    pub(super) fn may_be(self, other: CppType) -> bool {
        let in_signature = |ty: CppType| if ty.is_reference { ty } else { ty.decayed() };
        in_signature(self) == in_signature(other) || self.base == Base::Unknown || other.base == Base::Unknown
    }

    pub(super) fn is_df(self) -> bool {
        self.base == Base::Df && self.pointers <= 1 - u8::from(self.is_reference)
    }

    /// Whether an argument of this LuNA type is sure to arrive damaged.
    pub fn rejects(self, ty: ParamType) -> bool {
        let fits = match ty {
            ParamType::Int => [Base::Int, Base::Unsigned, Base::Enum].into_iter().any(|base| self.is_plain(base)),
            ParamType::Real => self.is_plain(Base::Double),
            ParamType::String => self.base == Base::Char && self.pointers == 1 && !self.is_reference,
            ParamType::Value => self.is_df(),
            ParamType::Name => self.is_df() && !self.is_const,
        };
        !fits && self.base != Base::Unknown
    }

    /// Whether it is passed in a floating-point register.
    pub fn is_floating(self) -> bool {
        [Base::Double, Base::Float, Base::Floating].into_iter().any(|base| self.is_plain(base))
    }

    /// The built-in type behind any alias, if it is one of those that LuNA passes or that look like them.
    pub fn builtin(self) -> Option<&'static str> {
        match self.base {
            Base::Int => Some("int"),
            Base::Bool => Some("bool"),
            Base::Double => Some("double"),
            Base::Float => Some("float"),
            _ => None,
        }
    }

    /// The LuNA type to import it as, if there is one.
    pub fn fitting(self, is_output: bool) -> Option<ParamType> {
        let df = if is_output { ParamType::Name } else { ParamType::Value };
        let candidates = [ParamType::Int, ParamType::Real, ParamType::String, df, ParamType::Value];
        candidates.into_iter().find(|&ty| self.base != Base::Unknown && !self.rejects(ty))
    }
}

impl ParamType {
    /// What the compiler declares it as.
    pub fn cpp_spelling(self) -> &'static str {
        match self {
            ParamType::Int => "int",
            ParamType::Real => "double",
            ParamType::String => "const char *",
            ParamType::Value => "const InputDF &",
            ParamType::Name => "OutputDF &",
        }
    }
}
