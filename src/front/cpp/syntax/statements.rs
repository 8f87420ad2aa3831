//! tree-sitter's statements as ours.

use tree_sitter::Node;

use super::tree::{Lowering, children, field};
use super::{Case, Declaration, Expr, Loop, Operator, Path, Signature, Specifiers, Stmt, TypeName, Variable};
use crate::front::cpp::lexer::Name;
use crate::front::cpp::types::Base;
use crate::front::syntax::ast::Op;

impl Lowering<'_> {
    pub(super) fn statement(&self, node: Node) -> Stmt {
        self.nested(|| self.known_statement(node)).unwrap_or_else(|| self.unknown_statement(node))
    }

    /// It may do anything to the names in it, and take any of the jumps in it.
    fn unknown_statement(&self, node: Node) -> Stmt {
        let says = |word: &str| self.tokens(node).any(|token| token.is(word));
        let declares = !node.kind().ends_with("_statement") && node.kind() != "for_range_loop";
        if says("goto") || declares || (says("case") && !says("switch")) {
            self.is_unstructured.set(true);
        }
        let jumps =
            [("return", Stmt::Return(Some(Expr::UNKNOWN))), ("break", Stmt::Break), ("continue", Stmt::Continue)];
        let jumps = jumps.into_iter().filter(|(word, _)| says(word));
        let jumps = jumps.map(|(_, jump)| Stmt::If(Expr::UNKNOWN, Box::new([jump, Stmt::EMPTY])));
        Stmt::Block([Stmt::Expr(self.unknown(node))].into_iter().chain(jumps).collect())
    }

    fn known_statement(&self, node: Node) -> Option<Stmt> {
        let operand = || node.named_child(0).map(|operand| self.expression(operand));
        let part = |name: &str| field(node, name).map(|part| self.expression(part));
        let repeat = |condition: Expr, step: Option<Expr>| {
            let (body, tests_first) = (self.statement(field(node, "body")?), node.kind() != "do_statement");
            Some(Stmt::Loop(Box::new(Loop { condition, body, step, tests_first, assigned: self.assigned_in(node) })))
        };
        Some(match node.kind() {
            "compound_statement" => {
                Stmt::Block(children(node).into_iter().map(|child| self.statement(child)).collect())
            }
            "expression_statement" => operand().map_or(Stmt::EMPTY, Stmt::Expr),
            "return_statement" => Stmt::Return(operand()),
            "throw_statement" => Stmt::Throw(operand(), self.span(node)),
            "break_statement" => Stmt::Break,
            "continue_statement" => Stmt::Continue,
            "if_statement" => self.with_condition(node, |condition| {
                let otherwise = field(node, "alternative").and_then(|clause| clause.named_child(0));
                let branches = [field(node, "consequence"), otherwise];
                Some(Stmt::If(condition, Box::new(branches.map(|at| at.map_or(Stmt::EMPTY, |at| self.statement(at))))))
            })?,
            "switch_statement" => self.with_condition(node, |value| {
                let cases = children(field(node, "body")?).into_iter().map(|case| self.case(case));
                Some(Stmt::Switch(value, cases.collect::<Option<_>>()?))
            })?,
            "while_statement" => {
                let test = field(field(node, "condition")?, "value").filter(|test| test.kind() != "declaration")?;
                repeat(self.expression(test), None)?
            }
            "do_statement" => repeat(part("condition")?, None)?,
            "for_statement" => {
                let start = field(node, "initializer").map_or(Stmt::EMPTY, |start| match start.kind() {
                    "declaration" => self.statement(start),
                    _ => Stmt::Expr(self.expression(start)),
                });
                let condition = part("condition").unwrap_or(Expr::Integer(Base::Bool, Some(1)));
                Stmt::Block(vec![start, repeat(condition, part("update"))?])
            }
            "for_range_loop" => self.range_loop(node)?,
            _ => Stmt::Declare(self.declarations(node)?.into_iter().map(|own| self.local(own, node)).collect()),
        })
    }

    fn assigned_in(&self, repeated: Node) -> Vec<Name> {
        let mut names = Vec::new();
        for part in ["condition", "update", "body"].into_iter().filter_map(|part| field(repeated, part)) {
            for (one, next) in self.tokens(part).zip(self.tokens(part).skip(1)) {
                match (&*one.text, &*next.text) {
                    (_, "++" | "--" | "=" | "+=" | "-=" | "*=" | "/=") if one.is_name() => names.push(one.text.clone()),
                    ("++" | "--", _) if next.is_name() => names.push(next.text.clone()),
                    _ => {}
                }
            }
        }
        names
    }

    /// As the standard spells it out, with two iterators.
    fn range_loop(&self, node: Node) -> Option<Stmt> {
        let (range, body) = (field(node, "right")?, self.statement(field(node, "body")?));
        let (span, name) = (self.span(range), |name: &str| Expr::Name(Path::plain(name)));
        let declare = |name: &str, is_reference: bool, value: Expr| {
            let (path, ty) = (Path::plain(name), TypeName { is_reference, ..TypeName::plain("auto") });
            let variable = Variable {
                path,
                span,
                ty,
                sizes: Vec::new(),
                initializer: Some(value),
                specifiers: Specifiers::default(),
                enumeration: None,
            };
            Stmt::Declare(vec![Declaration::Variable(variable)])
        };
        let end = |is_last: bool| Expr::RangeEnd { range: name("the range").into(), is_last };
        let element = Variable {
            initializer: Some(Expr::Dereference(name("its start").into(), span)),
            ..self.sole_variable(node)
        };
        let each = Loop {
            condition: Expr::Binary(Operator::Plain(Op::Ne), Box::new([name("its start"), name("its end")]), span),
            body: Stmt::Block(vec![Stmt::Declare(vec![Declaration::Variable(element)]), body]),
            step: Some(Expr::Postfix(Operator::Plain(Op::Add), name("its start").into())),
            tests_first: true,
            assigned: [self.assigned_in(node), vec!["its start".into()]].concat(),
        };
        Some(Stmt::Block(vec![
            declare("the range", true, self.expression(range)),
            declare("its start", false, end(false)),
            declare("its end", false, end(true)),
            Stmt::Loop(each.into()),
        ]))
    }

    /// `Writer w(out);` parses as the declaration of a function.
    fn local(&self, declaration: Declaration, node: Node) -> Declaration {
        let Declaration::Function(Signature { path, span, result, params, specifiers, .. }) = declaration else {
            return declaration;
        };
        let argument = |param: Variable| {
            let is_bare = param.path.name.is_empty() && param.ty.pointers == 0 && !param.ty.is_reference;
            (is_bare && Base::fundamental(&param.ty.path.name).is_none()).then_some(Expr::Name(param.ty.path))
        };
        let arguments = params.into_iter().map(argument).collect::<Option<Vec<_>>>();
        let (ty, initializer) = match arguments.filter(|arguments| !arguments.is_empty()) {
            Some(arguments) => (result, Expr::Arguments(arguments)),
            None => (TypeName::default(), self.unknown(node)),
        };
        let initializer = Some(initializer);
        Declaration::Variable(Variable {
            path,
            span,
            ty,
            sizes: Vec::new(),
            initializer,
            specifiers,
            enumeration: None,
        })
    }

    /// The condition of an `if` or a `switch` may declare a variable.
    fn with_condition(&self, node: Node, build: impl FnOnce(Expr) -> Option<Stmt>) -> Option<Stmt> {
        let clause = field(node, "condition").filter(|&clause| field(clause, "initializer").is_none())?;
        let value = field(clause, "value")?;
        if value.kind() != "declaration" {
            return build(self.expression(value));
        }
        let variable = self.sole_variable(value);
        let statement = build(Expr::Name(variable.path.clone()))?;
        Some(Stmt::Block(vec![Stmt::Declare(vec![Declaration::Variable(variable)]), statement]))
    }

    fn case(&self, node: Node) -> Option<Case> {
        let label = field(Some(node).filter(|node| node.kind() == "case_statement")?, "value");
        let body = children(node).into_iter().filter(|&child| Some(child) != label).map(|child| self.statement(child));
        Some(Case { label: label.map(|label| self.expression(label)), body: body.collect() })
    }
}
