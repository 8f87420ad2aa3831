//! The functions that the sources define, as the loader sees them.

use std::sync::Arc;

use rustc_hash::FxHashSet;

use super::effect::Effect;
use super::kernel::Kernel;
use super::symbols::{Symbol, Symbols};
use super::types::CppType;
use crate::base::finding::Skipped;
use crate::base::source::Span;
use crate::front::syntax::ast::ParamType;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Linkage {
    C,
    Cpp,
    /// `static`, or `inline` and never used: no symbol is exported.
    Internal,
}

#[derive(Debug)]
pub struct Parameter {
    pub ty: CppType,
    pub span: Span,
    /// Spelt `OutputDF`, which the compiler does not care about but the author does.
    pub says_output: bool,
    /// It has a name, and the body mentions it.
    pub is_used: bool,
}

#[derive(Debug)]
pub struct Function {
    pub name: String,
    /// Its name and parameter list.
    pub span: Span,
    pub params: Vec<Parameter>,
    pub is_variadic: bool,
    pub linkage: Linkage,
    /// The header that may declare it `extern "C"`, where the text that we read does not.
    pub(super) unread_header: Option<Skipped>,
    /// Its visibility may keep the loader from preferring a library's symbol of the same name.
    pub(super) may_bind_locally: bool,
    /// Its result goes through a hidden first parameter. Known only for a function that is imported.
    pub returns_in_memory: bool,
    /// One per parameter, for a function that is imported and whose body is understood.
    pub effects: Vec<Effect>,
    /// For a function that is imported.
    pub kernel: Option<Arc<Kernel>>,
}

/// Of a function that is no member.
pub(super) fn linkage(symbols: &Symbols, function: &Symbol) -> Linkage {
    let namesakes = symbols.named(function.unit, &function.name).filter(|other| !other.scope.is_class);
    let declarations: Vec<&Symbol> =
        namesakes.filter(|other| other.body.is_none() && symbols.may_be_same(function, other)).collect();
    let specifiers = function.signature().map(|own| own.specifiers).unwrap_or_default();
    let is_unused = || symbols.units[function.unit].mentions.get(&function.name) == Some(&1);
    if specifiers.is_static || (specifiers.is_inline && is_unused()) {
        Linkage::Internal
    } else if function.scope.has_c_linkage || declarations.iter().any(|other| other.scope.has_c_linkage) {
        Linkage::C
    } else {
        Linkage::Cpp
    }
}

impl Function {
    /// `None` unless the symbol defines a function that is no member and no template.
    pub(super) fn defined_by(symbols: &Symbols, symbol: &Symbol) -> Option<Function> {
        let signature = symbol.signature().filter(|own| own.template.is_none() && !symbol.scope.is_class)?;
        let mut unused: FxHashSet<&str> = signature.params.iter().map(|param| &*param.path.name).collect();
        for token in &symbol.body.as_ref()?.tokens {
            if unused.is_empty() {
                break;
            }
            unused.remove(&*token.text);
        }
        let params = signature.params.iter().zip(symbols.parameter_types(symbol)).map(|(param, ty)| Parameter {
            ty,
            span: param.span,
            says_output: &*param.ty.path.name == "OutputDF",
            is_used: !unused.contains(&*param.path.name),
        });
        let (linkage, unit) = (linkage(symbols, symbol), &symbols.units[symbol.unit]);
        Some(Function {
            name: symbol.name.to_string(),
            span: signature.span,
            params: params.collect(),
            is_variadic: signature.is_variadic,
            linkage,
            unread_header: unit.unread_header.as_ref().filter(|_| linkage == Linkage::Cpp).cloned(),
            may_bind_locally: unit.sets_visibility,
            returns_in_memory: false,
            effects: Vec::new(),
            kernel: None,
        })
    }

    /// Whether nothing is known to go wrong when it is called with these LuNA types.
    pub fn accepts(&self, types: impl ExactSizeIterator<Item = ParamType>) -> bool {
        self.takes(types, |param, ty| !param.ty.rejects(ty))
    }

    /// Whether it gets every argument that it looks at. Ints and strings travel in the same registers, so to mix them
    /// up harms no other parameter.
    pub fn gets_its_arguments(&self, types: impl ExactSizeIterator<Item = ParamType>) -> bool {
        const ALIKE: [ParamType; 2] = [ParamType::Int, ParamType::String];
        self.takes(types, |param, ty| {
            !param.ty.rejects(ty)
                || (!param.is_used && ALIKE.contains(&ty) && ALIKE.iter().any(|&own| !param.ty.rejects(own)))
        })
    }

    fn takes(
        &self,
        types: impl ExactSizeIterator<Item = ParamType>,
        fits: impl Fn(&Parameter, ParamType) -> bool,
    ) -> bool {
        let count_fits = types.len() == self.params.len() || (self.is_variadic && types.len() > self.params.len());
        !self.returns_in_memory && count_fits && self.params.iter().zip(types).all(|(param, ty)| fits(param, ty))
    }
}
