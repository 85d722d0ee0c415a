//! A canonical text of the equation's statements, by which a checkpoint recognises its problem.
//!
//! Stored files hold this text, so it must never change for the same input.

use proc_macro2::{Delimiter, Group, TokenStream, TokenTree};

use super::Name;

/// Statements that are left out: a resumed run checks them in another way, or may change them.
const LEFT_OUT: [&str; 6] = ["domain ", "domain(", "time ", "param ", "verify ", "field "];

/// The statements without layout and comments, and with Greek letters spelt out. A statement in a block
/// starts with the block's name and a colon.
pub(crate) fn standard_spelling(body: TokenStream) -> Vec<String> {
    let (mut all, mut text, mut tokens) = (Vec::new(), String::new(), body.into_iter());
    while let Some(token) = tokens.next() {
        let number = text.strip_prefix("number ").filter(|name| !name.contains('='));
        match (&token, text.strip_prefix("species ").or(number)) {
            (TokenTree::Punct(end), _) if end.as_char() == ';' => {
                all.push(std::mem::take(&mut text))
            }
            (TokenTree::Group(block), Some(name)) if block.delimiter() == Delimiter::Brace => {
                all.extend(
                    standard_spelling(block.stream())
                        .iter()
                        .map(|inner| format!("{name}: {inner}")),
                );
                text.clear();
            }
            _ => push(&mut text, token, &mut tokens),
        }
    }
    all.push(text);
    all.retain(|statement| {
        !statement.is_empty() && !LEFT_OUT.iter().any(|start| statement.starts_with(start))
    });
    all
}

fn push(text: &mut String, token: TokenTree, rest: &mut dyn Iterator<Item = TokenTree>) {
    let word = match token {
        // Skip a doc comment.
        TokenTree::Punct(hash) if hash.as_char() == '#' => return drop(rest.next()),
        TokenTree::Punct(sign) => return text.push(sign.as_char()),
        TokenTree::Ident(name) => Name::from(&name).spelt,
        TokenTree::Literal(number) => number.to_string(),
        TokenTree::Group(group) => {
            let ((open, close), mut inner) = (brackets(&group), group.stream().into_iter());
            text.push_str(open);
            while let Some(token) = inner.next() {
                push(text, token, &mut inner);
            }
            return text.push_str(close);
        }
    };
    if text.ends_with(|last: char| last.is_alphanumeric() || last == '_') {
        text.push(' ');
    }
    text.push_str(&word);
}

/// The opening and closing bracket of a group. A fragment from another macro has none, and so gets round ones.
pub fn brackets(group: &Group) -> (&'static str, &'static str) {
    match group.delimiter() {
        Delimiter::None if group.stream().into_iter().count() == 1 => ("", ""),
        Delimiter::Parenthesis | Delimiter::None => ("(", ")"),
        Delimiter::Bracket => ("[", "]"),
        Delimiter::Brace => ("{", "}"),
    }
}
