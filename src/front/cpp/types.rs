//! C++ types, as far as they matter for passing an argument.

use rustc_hash::{FxHashMap, FxHashSet};
use tree_sitter::Node;

use super::library;
use super::tree::{Text, children};
use crate::front::syntax::ast::ParamType;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Base {
    Int,
    Unsigned,
    Bool,
    Double,
    Float,
    Char,
    StdString,
    Df,
    /// Known, and none of the above.
    Other,
    Unknown,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct CppType {
    pub(super) base: Base,
    pub(super) pointers: u8,
    pub(super) is_reference: bool,
    /// Of what is pointed or referred to.
    is_const: bool,
}

impl CppType {
    pub(super) const fn plain(base: Base) -> Self {
        CppType { base, pointers: 0, is_reference: false, is_const: false }
    }

    pub(super) fn is_plain(self, base: Base) -> bool {
        self.base == base && self.pointers == 0 && !self.is_reference
    }

    /// `const int` and `int` declare the same function.
    pub(super) fn as_in_signature(self) -> Self {
        CppType { is_const: self.is_const && (self.pointers > 0 || self.is_reference), ..self }
    }

    pub(super) fn is_df(self) -> bool {
        self.base == Base::Df && self.pointers + u8::from(self.is_reference) <= 1
    }

    /// Whether an argument of this LuNA type is sure to arrive damaged.
    pub fn rejects(self, ty: ParamType) -> bool {
        let fits = match ty {
            ParamType::Int => self.is_plain(Base::Int) || self.is_plain(Base::Unsigned),
            ParamType::Real => self.is_plain(Base::Double),
            ParamType::String => self.base == Base::Char && self.pointers == 1 && !self.is_reference,
            ParamType::Value => self.is_df(),
            ParamType::Name => self.is_df() && !self.is_const,
        };
        !fits && self.base != Base::Unknown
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

/// Aliases by their last name; one that two namespaces define differently is unknown.
#[derive(Default)]
pub(super) struct Aliases {
    types: FxHashMap<String, CppType>,
    /// Names of `<cmath>` that the user declares too, as in `int log2(int)`.
    own_math: FxHashSet<String>,
}

impl Aliases {
    pub fn add(&mut self, name: &str, ty: CppType) {
        let known = self.types.entry(name.into()).or_insert(ty);
        if *known != ty {
            *known = CppType::plain(Base::Unknown);
        }
    }

    pub fn note_own_math(&mut self, text: &Text) {
        let words = || text.source.split_ascii_whitespace();
        let ends_type = |word: &str| {
            word.ends_with(|c: char| c.is_alphanumeric() || c == '_') && !matches!(word, "return" | "else")
        };
        let declared =
            words().zip(words().skip(1)).filter(|&(before, name)| ends_type(before) && library::returns_real(name));
        self.own_math.extend(declared.map(|(_, name)| name.to_owned()));
    }

    pub fn returns_real(&self, function: &str) -> bool {
        library::returns_real(function.trim_start_matches("std :: ")) && !self.own_math.contains(function)
    }

    pub fn forget(&mut self, doubtful: &FxHashSet<String>) {
        for (_, ty) in self.types.iter_mut().filter(|(name, _)| doubtful.contains(*name)) {
            *ty = CppType::plain(Base::Unknown);
        }
    }

    pub fn named(&self, spelling: &str) -> CppType {
        let last = spelling.split('<').next().and_then(|path| path.rsplit("::").next()).unwrap_or_default().trim();
        // The members of a class are not followed, so an alias of the same name says nothing about them.
        if spelling.rsplit("::").skip(1).any(|outer| self.types.contains_key(outer.trim())) {
            return CppType::plain(Base::Unknown);
        }
        if let Some(&ty) = self.types.get(last).filter(|_| !spelling.starts_with("std ")) {
            return ty;
        }
        CppType::plain(match last {
            "int" | "signed" | "signed int" | "int signed" | "int32_t" => Base::Int,
            "unsigned" | "unsigned int" | "int unsigned" | "uint32_t" => Base::Unsigned,
            "bool" => Base::Bool,
            "double" => Base::Double,
            "float" => Base::Float,
            "char" | "signed char" | "unsigned char" => Base::Char,
            "string" => Base::StdString,
            "DF" | "InputDF" | "OutputDF" => Base::Df,
            "size_t" | "ssize_t" | "ptrdiff_t" | "int64_t" | "uint64_t" | "vector" => Base::Other,
            _ if last.split(' ').any(|word| word == "long" || word == "short") => Base::Other,
            _ => Base::Unknown,
        })
    }

    /// The type and name that `declarator` declares, where `holder` is the node with the `type` field.
    pub fn declared<'t>(
        &self,
        text: &Text,
        holder: Node,
        mut declarator: Option<Node<'t>>,
    ) -> (CppType, Option<Node<'t>>) {
        let mut ty = self.named(holder.child_by_field_name("type").map_or("", |ty| text.of(ty)));
        let says_const = |child: &Node| child.kind() == "type_qualifier" && text.of(*child) == "const";
        ty.is_const |= ty.pointers == 0 && !ty.is_reference && children(holder).iter().any(says_const);
        while let Some(node) = declarator {
            match node.kind().trim_start_matches("abstract_") {
                "identifier" | "type_identifier" | "primitive_type" => return (ty, Some(node)),
                "pointer_declarator" | "array_declarator" => ty.pointers = ty.pointers.saturating_add(1),
                "reference_declarator" => ty.is_reference = true,
                "init_declarator" | "parenthesized_declarator" => {}
                _ => ty.base = Base::Unknown,
            }
            declarator = inner_declarator(node);
        }
        (ty, None)
    }

    /// The type in a cast or a template argument.
    pub fn described(&self, text: &Text, descriptor: Node) -> CppType {
        match descriptor.kind() {
            "type_descriptor" => self.declared(text, descriptor, descriptor.child_by_field_name("declarator")).0,
            _ => self.named(text.of(descriptor)),
        }
    }
}

pub(super) fn inner_declarator(node: Node) -> Option<Node> {
    let has_no_field =
        node.kind().ends_with("reference_declarator") || node.kind().ends_with("parenthesized_declarator");
    if has_no_field { node.named_child(0) } else { node.child_by_field_name("declarator") }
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
