//! The program for all values of the macros that `-D` can set. Each becomes a parameter of every structured sub, so
//! that the analysis treats it as one more unknown input.

use rustc_hash::FxHashSet;

use crate::front::preprocess::OpenMacro;
use crate::front::syntax::ast::{Ast, Body, DefinitionKind, Expr, ExprKind, Name, Param, StatementKind};
use crate::program::Program;

pub(super) fn add_parameters<'a>(ast: &mut Ast<'a>, macros: &'a [OpenMacro]) {
    if macros.is_empty() {
        return;
    }
    let structured = ast.definitions.iter().filter(|sub| matches!(sub.kind, DefinitionKind::Structured(_)));
    let structured: FxHashSet<&str> = structured.map(|sub| sub.name.text).collect();
    for sub in &mut ast.definitions {
        let (DefinitionKind::Structured(body), span) = (&mut sub.kind, sub.name.span) else { continue };
        let param =
            |open: &'a OpenMacro| Param { ty: open.ty, name: Some(Name { text: &open.placeholder, span }), span };
        sub.params.extend(macros.iter().map(param));
        add_arguments(body, &structured, macros);
    }
}

fn add_arguments<'a>(body: &mut Body<'a>, structured: &FxHashSet<&str>, macros: &'a [OpenMacro]) {
    for statement in &mut body.statements {
        match &mut statement.kind {
            StatementKind::Call(call) if structured.contains(call.callee.text) => {
                let span = call.callee.span;
                let name =
                    |open: &'a OpenMacro| ExprKind::Reference(Name { text: &open.placeholder, span }, Vec::new());
                call.args.extend(macros.iter().map(|open| Expr { kind: name(open), span }));
            }
            StatementKind::Call(_) => {}
            StatementKind::For { body, .. }
            | StatementKind::While { body, .. }
            | StatementKind::If { body, .. }
            | StatementKind::Let { body, .. } => add_arguments(body, structured, macros),
        }
    }
}

/// So that a formula over those parameters can stand in the text.
pub(super) fn name_as_macros(program: &mut Program, macros: &[OpenMacro]) {
    for open in macros {
        for var in program.vars.iter_mut().filter(|var| var.name == open.placeholder) {
            var.name = format!("${}", open.name);
        }
    }
}
