//! tree-sitter's expressions as ours.

use tree_sitter::Node;

use super::tree::{Lowering, children, field};
use super::{Expr, Operator, Path};
use crate::front::cpp::lexer::integer;
use crate::front::cpp::types::Base;
use crate::front::syntax::ast::Op;

fn operator(sign: &str) -> Option<Operator> {
    Some(Operator::Plain(match sign {
        "+" => Op::Add,
        "-" => Op::Sub,
        "*" => Op::Mul,
        "/" => Op::Div,
        "%" => Op::Rem,
        "<" => Op::Lt,
        "<=" => Op::Le,
        ">" => Op::Gt,
        ">=" => Op::Ge,
        "==" => Op::Eq,
        "!=" | "not_eq" => Op::Ne,
        "&&" | "and" => Op::And,
        "||" | "or" => Op::Or,
        "<<" => return Some(Operator::ShiftLeft),
        ">>" => return Some(Operator::ShiftRight),
        "&" | "bitand" | "and_eq" => return Some(Operator::BitAnd),
        "|" | "bitor" | "or_eq" => return Some(Operator::BitOr),
        "^" | "xor" | "xor_eq" => return Some(Operator::BitXor),
        _ => return None,
    }))
}

fn number(literal: &str) -> Option<Expr> {
    let lower = literal.to_ascii_lowercase();
    if let Some(value) = integer(literal) {
        let is_wide = lower.ends_with('l') || lower.ends_with("lu");
        let base = match (lower.contains('u'), is_wide) {
            (false, false) if i32::try_from(value).is_ok() => Base::Int,
            // A hexadecimal or octal number is unsigned if that makes it fit.
            (is_unsigned, false) if u32::try_from(value).is_ok() && (is_unsigned || lower.starts_with('0')) => {
                return Some(Expr::Integer(Base::Unsigned, Some((value as i32).into())));
            }
            (true, _) => Base::Size,
            (false, _) => Base::Long,
        };
        return Some(Expr::Integer(base, Some(value)));
    }
    match Some(&lower).filter(|lower| lower.contains(['.', 'e']))?.strip_suffix('f') {
        Some(digits) => Some(Expr::Real(Base::Float, digits.parse::<f32>().ok()?.into())),
        None => Some(Expr::Real(Base::Double, lower.parse().ok()?)),
    }
}

fn int(value: i64) -> Expr {
    Expr::Integer(Base::Int, Some(value))
}

impl Lowering<'_> {
    pub(super) fn expression(&self, node: Node) -> Expr {
        self.nested(|| self.known_expression(node)).unwrap_or_else(|| self.unknown(node))
    }

    fn expressions(&self, list: Node) -> Vec<Expr> {
        children(list).into_iter().map(|child| self.expression(child)).collect()
    }

    fn known_expression(&self, node: Node) -> Option<Expr> {
        let part = |name: &str| Some(self.expression(field(node, name)?));
        let sides = || Some(Box::new([part("left")?, part("right")?]));
        let sign = || Some(self.text(field(node, "operator")?));
        Some(match node.kind() {
            "identifier" | "qualified_identifier" => Expr::Name(self.path(node)),
            "number_literal" => number(self.text(node))?,
            "true" | "false" => Expr::Integer(Base::Bool, Some((node.kind() == "true").into())),
            "null" => int(0),
            "char_literal" => match self.text(node).as_bytes() {
                &[b'\'', character, b'\''] => Expr::Integer(Base::Char, Some(character.into())),
                _ => Expr::Integer(Base::Char, None),
            },
            "alignof_expression" => Expr::Integer(Base::Size, None),
            "sizeof_expression" => match (field(node, "type"), field(node, "value")) {
                (Some(ty), _) => Expr::SizeOfType(self.type_name(ty)),
                // `sizeof (T) * n` may have been read as a cast of `*n`.
                (_, value) => {
                    Expr::SizeOfValue(self.expression(value.filter(|it| it.kind() != "cast_expression")?).into())
                }
            },
            "string_literal" | "raw_string_literal" | "concatenated_string" => Expr::Text,
            "parenthesized_expression" => self.expression(node.named_child(0)?),
            "compound_statement" => {
                // GNU's `({ ... })` may hold a jump.
                self.is_unstructured.set(true);
                return None;
            }
            "initializer_list" => Expr::List(self.expressions(node)),
            "argument_list" => Expr::Arguments(self.expressions(node)),
            "comma_expression" => Expr::Comma(sides()?),
            "binary_expression" => Expr::Binary(operator(sign()?)?, sides()?, self.span(node)),
            "assignment_expression" => Expr::Assign(operator(sign()?.trim_end_matches('=')), sides()?, self.span(node)),
            "update_expression" => {
                let step = operator(&sign()?[..1])?;
                match field(node, "operator")?.start_byte() == node.start_byte() {
                    true => Expr::Assign(Some(step), Box::new([part("argument")?, int(1)]), self.span(node)),
                    false => Expr::Postfix(step, part("argument")?.into()),
                }
            }
            "unary_expression" | "pointer_expression" => match (sign()?, part("argument")?) {
                ("!" | "not", operand) => Expr::Not(operand.into()),
                ("-", operand) => Expr::Negate(operand.into()),
                ("&", operand) => Expr::AddressOf(operand.into()),
                ("*", operand) => Expr::Dereference(operand.into(), self.span(node)),
                ("+", operand) => Expr::Negate(Expr::Negate(operand.into()).into()),
                (_, operand) => Expr::Binary(Operator::BitXor, Box::new([operand, int(-1)]), self.span(node)),
            },
            "conditional_expression" => {
                field(node, "consequence")?;
                Expr::Conditional(Box::new([part("condition")?, part("consequence")?, part("alternative")?]))
            }
            "cast_expression" => Expr::Cast(self.type_name(field(node, "type")?), part("value")?.into()),
            "compound_literal_expression" => Expr::Cast(self.type_name(field(node, "type")?), part("value")?.into()),
            "subscript_expression" => {
                let [index] = children(field(node, "indices")?)[..] else { return None };
                Expr::Index(Box::new([part("argument")?, self.expression(index)]), self.span(node))
            }
            "field_expression" => Expr::Field(self.object(node)?.into(), self.path(field(node, "field")?).name),
            "call_expression" => self.call(node)?,
            "new_expression" if field(node, "placement").is_some() => {
                let [address] = children(field(node, "placement")?)[..] else { return None };
                let ty = field(node, "type").filter(|_| field(node, "declarator").is_none())?;
                Expr::NewAt(
                    self.expression(address).into(),
                    self.type_name(ty),
                    part("arguments").map(Box::new),
                    self.span(node),
                )
            }
            "this" => Expr::Name(Path::plain("this")),
            "new_expression" => {
                let arrays = std::iter::successors(field(node, "declarator"), |array| array.named_child(1));
                let sizes = arrays.filter_map(|array| Some(self.expression(field(array, "length")?))).collect();
                let initializer = part("arguments").unwrap_or(Expr::List(Vec::new()));
                Expr::New(self.type_name(field(node, "type")?), sizes, initializer.into())
            }
            _ => return None,
        })
    }

    /// What stands in front of a `.` or `->`.
    fn object(&self, access: Node) -> Option<Expr> {
        let sign = Some(self.text(field(access, "operator")?)).filter(|&sign| sign != ".*")?;
        let object = self.expression(field(access, "argument")?);
        Some(if sign == "->" { Expr::Dereference(object.into(), self.span(access)) } else { object })
    }

    fn call(&self, node: Node) -> Option<Expr> {
        let mut callee = field(node, "function")?;
        while callee.kind() == "parenthesized_expression" {
            callee = callee.named_child(0)?;
        }
        let is_method = callee.kind() == "field_expression";
        let name = if is_method { field(callee, "field")? } else { callee };
        let path = Some(self.path(name)).filter(|path| !path.name.is_empty())?;
        // It may be two comparisons, as in `a < b && c > (d)`.
        if path.arguments.iter().any(|argument| argument.path.name.is_empty()) {
            return None;
        }
        let object = if is_method { Some(self.object(callee)?) } else { None };
        let mut arguments = self.expressions(field(node, "arguments")?);
        let is_cast = |path: &Path| ["static_cast", "const_cast", "reinterpret_cast"].iter().any(|cast| path.is(cast));
        Some(match object {
            Some(object) => Expr::Method { object: object.into(), method: path, arguments, span: self.span(node) },
            None if is_cast(&path) => Expr::Cast(path.arguments.first()?.clone(), arguments.pop()?.into()),
            None => Expr::Call(path, arguments, self.span(node)),
        })
    }
}
