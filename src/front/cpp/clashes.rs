//! Imports whose C++ name is already taken, by the headers that LuNA compiles with or by a library of the runtime.

use super::library::{self, Export, Fit, HeaderClash};
use super::{Cpp, Function, Linkage};
use crate::front::syntax::ast::ParamType;

pub enum Clash<'a> {
    /// The declaration that LuNA generates does not compile.
    Header(HeaderClash),
    /// The loader prefers the library's symbol to the user's function.
    Shadowed(Export, &'a Function),
    /// We see no definition, and the import cannot mean the library's symbol.
    Misfit(Export, Fit),
}

impl Cpp {
    pub fn clash(&self, symbol: &str, types: &[ParamType]) -> Option<Clash<'_>> {
        if let Some(clash) = library::header_clash(symbol, types) {
            return Some(Clash::Header(clash));
        }
        let export = library::export(symbol)?;
        let named = || self.functions.get(symbol).into_iter().flatten();
        if named().any(|function| function.may_bind_locally) {
            return None;
        }
        // A C++ overload with other parameters is not what the import means.
        let is_meant = |function: &&Function| match function.linkage {
            Linkage::C => true,
            Linkage::Cpp => function.accepts(types.iter().copied()),
            Linkage::Internal => false,
        };
        match (named().find(is_meant).filter(|_| !self.obscured.contains(symbol)), export.fit(types)) {
            (Some(function), _) => Some(Clash::Shadowed(export, function)),
            (None, Fit::Plausible) => None,
            (None, fit) => Some(Clash::Misfit(export, fit)),
        }
    }
}
