//! The statements of a problem, and their parser.

use proc_macro2::{Delimiter, Ident, Span, TokenStream, TokenTree};
use syn::Result;

use super::cursor::Cursor;
use super::expression::{atom, expression};
use super::place::{Place, Target, place, sees_on, target};
use super::{Expr, ExprKind, Name, Operator, refuse};

/// The size limit of a problem, checked before parsing so that compile times stay bounded.
const MAX_TOKENS: usize = 50_000;

const DOMAIN: &str = "`domain (x, y) in [-1, 1]^2;` or `domain (x, y) in [-3, 5] * [-3, 3];`";
const TIME: &str = "`time t in [0, 1];`";
const KEYWORDS: [&str; 9] =
    ["domain", "time", "param", "let", "verify", "field", "species", "number", "equation"];
/// The name under which an equation is stored. It has a space, so it cannot collide with a user's name.
pub(crate) const EQUATION: &str = "an equation";

pub(crate) enum Statement {
    /// If there is only one name, it stands for the whole position vector.
    Domain {
        keyword: Span,
        names: Vec<Name>,
        region: Region,
    },
    Time {
        keyword: Span,
        name: Name,
        range: Range,
    },
    Param(Definition),
    Let(Definition),
    /// `φ = …`, `w = …` and the like. An `equation` is stored as its left side minus its right.
    Assign(Definition),
    Field {
        name: Name,
        is_vector: bool,
    },
    Species {
        name: Name,
        place: Option<Place>,
        definitions: Vec<Definition>,
    },
    /// `surface membrane { … }`.
    Surface {
        name: Name,
        definitions: Vec<Definition>,
        rims: Vec<Definition>,
    },
    /// `rim hole: …`, with its condition as the value.
    Rim(Definition),
    /// `periodic x, y`. Each coordinate may have an index.
    Periodic(Vec<(Name, Option<usize>)>),
    /// `number b { … }`.
    Number {
        name: Name,
        pieces: Option<EachPiece>,
        definitions: Vec<Definition>,
    },
    /// `number energy = …`.
    NamedValue(Definition, Option<EachPiece>),
    Verify {
        keyword: Span,
        verify: Verify,
    },
}

/// `name(arguments) = value`, or `name on target = value`.
pub(crate) struct Definition {
    pub(crate) name: Name,
    pub(crate) arguments: Option<Vec<Name>>,
    pub(crate) on: Option<Target>,
    pub(crate) value: Expr,
}

/// `on each piece`, or `on each piece of membrane`.
pub(crate) struct EachPiece {
    pub(crate) span: Span,
    pub(crate) surface: Option<Name>,
}

pub(crate) struct Range {
    pub(crate) ends: [Expr; 2],
    pub(crate) span: Span,
}

/// Where the box of a `domain` comes from.
pub(crate) enum Region {
    /// Ranges, each with the number of axes that have it.
    Sides(Vec<(Range, usize)>),
    /// The grid of the field with this name.
    Around(Name),
}

#[derive(Clone)]
pub(crate) enum Verify {
    None,
    Orders(std::ops::RangeInclusive<usize>),
}

pub(crate) fn statements(name: &Ident, body: &TokenStream) -> Result<Vec<Statement>> {
    refuse_long_input(name, body)?;
    sequence(Cursor::new(body.clone(), name.span()), statement)
}

/// Parses items that each end with `;`, or with a block.
fn sequence<T>(mut cursor: Cursor, item: impl Fn(&mut Cursor) -> Result<T>) -> Result<Vec<T>> {
    let mut items = Vec::new();
    while !cursor.is_done() {
        skip_doc_comments(&mut cursor);
        if cursor.is_done() || cursor.eat(";") {
            continue;
        }
        let after_words = (2..)
            .map(|count| cursor.ahead(count))
            .find(|token| !matches!(token, Some(TokenTree::Ident(_))))
            .flatten();
        let has_braces =
            matches!(after_words, Some(TokenTree::Group(g)) if g.delimiter() == Delimiter::Brace);
        let is_block = cursor.sees_word("species")
            || ((cursor.sees_word("number") || cursor.sees_word("surface")) && has_braces);
        items.push(item(&mut cursor)?);
        if !cursor.eat(";") && !is_block {
            return if cursor.is_done() || starts_here(&cursor) {
                refuse(cursor.previous_span(), "a statement ends with `;`: add one after this")
            } else {
                refuse(cursor.span(), "expected an operator or `;`")
            };
        }
    }
    Ok(items)
}

/// Whether a statement seems to start here, which tells a missing `;` from a missing `*`.
pub(super) fn starts_here(cursor: &Cursor) -> bool {
    let is_equals = |token: Option<&TokenTree>| matches!(token, Some(TokenTree::Punct(p)) if p.as_char() == '=');
    let has_arguments = matches!(cursor.ahead(1), Some(TokenTree::Group(_)));
    matches!(cursor.peek(), Some(TokenTree::Ident(_)))
        && (KEYWORDS.iter().any(|word| cursor.sees_word(word))
            || sees_rim(cursor)
            || is_equals(cursor.ahead(1 + usize::from(has_arguments)))
            || matches!(cursor.ahead(1), Some(TokenTree::Ident(word)) if word == "on" && (cursor.sees_word("value") || cursor.sees_word("outflow"))))
}

fn refuse_long_input(name: &Ident, body: &TokenStream) -> Result<()> {
    let mut count = 0;
    let mut streams = vec![body.clone()];
    while let Some(stream) = streams.pop() {
        for token in stream {
            count += 1;
            if let TokenTree::Group(group) = token {
                streams.push(group.stream());
            }
        }
        if count > MAX_TOKENS {
            let message = format!(
                "this problem has more than {MAX_TOKENS} tokens: name what repeats with `let`"
            );
            return refuse(name.span(), message);
        }
    }
    Ok(())
}

/// `/// …` reaches a macro as `#[doc = "…"]`.
fn skip_doc_comments(cursor: &mut Cursor) {
    while cursor.sees("#")
        && matches!(cursor.ahead(1), Some(TokenTree::Group(g)) if Cursor::inside(g).sees_word("doc"))
    {
        cursor.next();
        cursor.next();
    }
}

fn statement(cursor: &mut Cursor) -> Result<Statement> {
    let keyword = cursor.span();
    if cursor.eat_word("domain") {
        domain(cursor, keyword)
    } else if cursor.eat_word("time") {
        let name = cursor.name(TIME)?;
        expect_in(cursor, TIME)?;
        Ok(Statement::Time { keyword, name, range: range(cursor, TIME)? })
    } else if cursor.eat_word("param") {
        definition(cursor, "`param r = 0.5;`").map(Statement::Param)
    } else if cursor.eat_word("let") {
        definition(cursor, "`let a = …;` or `let g(s) = …;`").map(Statement::Let)
    } else if cursor.eat_word("verify") {
        Ok(Statement::Verify { keyword, verify: verify(cursor)? })
    } else if cursor.eat_word("field") {
        field(cursor)
    } else if cursor.eat_word("species") {
        species(cursor)
    } else if !starts_assignment(cursor) && cursor.eat_word("surface") {
        surface(cursor)
    } else if sees_rim(cursor) {
        rim(cursor).map(Statement::Rim)
    } else if !starts_assignment(cursor) && cursor.eat_word("periodic") {
        periodic(cursor)
    } else if !starts_assignment(cursor) && cursor.eat_word("number") {
        number(cursor)
    } else if let Some(meant) = misspelt_keyword(cursor) {
        refuse(keyword, format!("unknown statement: did you mean `{meant}`?"))
    } else {
        assignment(cursor, "a statement such as `φ = …;`").map(Statement::Assign)
    }
}

fn field(cursor: &mut Cursor) -> Result<Statement> {
    const USAGE: &str = "`field level;` or `field flow: vector;`";
    let name = cursor.name(USAGE)?;
    let is_vector = cursor.eat(":");
    if (is_vector && !cursor.eat_word("vector"))
        || !(cursor.is_done() || cursor.sees(";") || starts_here(cursor))
    {
        return refuse(
            cursor.span(),
            format!("a field gets its values at run time: write {USAGE}"),
        );
    }
    Ok(Statement::Field { name, is_vector })
}

fn species(cursor: &mut Cursor) -> Result<Statement> {
    const USAGE: &str = "`species a { μ = …; reaction = …; u0 = …; }`";
    let name = cursor.name(USAGE)?;
    let place = place(cursor)?;
    Ok(Statement::Species { name, place, definitions: block(cursor, "a species", USAGE)? })
}

fn surface(cursor: &mut Cursor) -> Result<Statement> {
    const USAGE: &str = "`surface membrane { φ = …; }`";
    let name = cursor.name(USAGE)?;
    let item = |cursor: &mut Cursor| {
        Ok(if sees_rim(cursor) {
            (None, Some(rim(cursor)?))
        } else {
            (Some(assignment(cursor, USAGE)?), None)
        })
    };
    let (definitions, rims): (Vec<_>, Vec<_>) =
        block_of(cursor, "a surface", USAGE, item)?.into_iter().unzip();
    Ok(Statement::Surface {
        name,
        definitions: definitions.into_iter().flatten().collect(),
        rims: rims.into_iter().flatten().collect(),
    })
}

fn sees_rim(cursor: &Cursor) -> bool {
    cursor.sees_word("rim") && matches!(cursor.ahead(1), Some(TokenTree::Ident(_)))
}

fn rim(cursor: &mut Cursor) -> Result<Definition> {
    const USAGE: &str = "`rim hole: z < 0.9;`";
    cursor.next();
    let name = cursor.name(USAGE)?;
    if !cursor.eat(":") {
        return refuse(
            cursor.span(),
            format!("expected `:` and the condition that holds on Γ: write {USAGE}"),
        );
    }
    let value = expression(cursor)?;
    if cursor.sees("=") {
        return refuse(
            cursor.span(),
            format!(
                "a rim takes the inequality that holds on the part of Γ that is kept: write {USAGE}"
            ),
        );
    }
    Ok(Definition { name, arguments: None, on: None, value })
}

fn periodic(cursor: &mut Cursor) -> Result<Statement> {
    let mut axes = Vec::new();
    while axes.is_empty() || cursor.eat(",") {
        let name = cursor.name("`periodic x, y;`")?;
        let index = cursor
            .eat_group(Delimiter::Bracket)
            .map(|group| group.stream().to_string().parse().unwrap_or(usize::MAX));
        axes.push((name, index));
    }
    Ok(Statement::Periodic(axes))
}

fn number(cursor: &mut Cursor) -> Result<Statement> {
    const USAGE: &str = "`number b { equation dt(b) = …; u0 = …; }` or `number energy = …;`";
    let (name, pieces) = (cursor.name(USAGE)?, each_piece(cursor)?);
    if cursor.eat("=") {
        return Ok(Statement::NamedValue(
            Definition { name, arguments: None, on: None, value: expression(cursor)? },
            pieces,
        ));
    }
    Ok(Statement::Number { name, pieces, definitions: block(cursor, "a number", USAGE)? })
}

fn each_piece(cursor: &mut Cursor) -> Result<Option<EachPiece>> {
    const USAGE: &str = "`on each piece`, or `on each piece of membrane`";
    let span = cursor.span();
    if !cursor.eat_word("on") {
        return Ok(None);
    }
    if !(cursor.eat_word("each") && cursor.eat_word("piece")) {
        return refuse(
            cursor.span(),
            format!("a number has one value, or one for each piece of a surface: write {USAGE}"),
        );
    }
    Ok(Some(EachPiece {
        span,
        surface: cursor.eat_word("of").then(|| cursor.name(USAGE)).transpose()?,
    }))
}

/// The statements in the braces that come next.
fn block(cursor: &mut Cursor, owner: &str, usage: &str) -> Result<Vec<Definition>> {
    block_of(cursor, owner, usage, |cursor| match sees_rim(cursor) {
        true => refuse(
            cursor.span(),
            format!("a rim belongs to a surface, and not to {owner}: move it out of this block"),
        ),
        false => assignment(cursor, usage),
    })
}

fn block_of<T>(
    cursor: &mut Cursor,
    owner: &str,
    usage: &str,
    item: impl Fn(&mut Cursor) -> Result<T>,
) -> Result<Vec<T>> {
    let Some(block) = cursor.eat_group(Delimiter::Brace) else {
        return refuse(cursor.span(), format!("expected a block: write {usage}"));
    };
    let inner = |cursor: &mut Cursor| match KEYWORDS
        .iter()
        .find(|&&word| word != "equation" && cursor.sees_word(word))
    {
        Some(word) => refuse(
            cursor.span(),
            format!("`{word}` cannot stand inside {owner}: move it above the block"),
        ),
        None => item(cursor),
    };
    sequence(Cursor::inside(&block), inner)
}

/// Whether a name and `=` come next.
fn starts_assignment(cursor: &Cursor) -> bool {
    matches!(cursor.ahead(1), Some(TokenTree::Punct(sign)) if sign.as_char() == '=')
}

/// `name = value` or `equation left = right`.
fn assignment(cursor: &mut Cursor, usage: &str) -> Result<Definition> {
    const USAGE: &str = "an equation has two sides: write `equation A = B;`";
    let span = cursor.span();
    if !cursor.eat_word("equation") {
        return definition(cursor, usage);
    }
    if cursor.sees("=") {
        return refuse(cursor.span(), USAGE);
    }
    let (left, equals) = (expression(cursor)?, cursor.span());
    if !cursor.eat("=") {
        return refuse(equals, USAGE);
    }
    let right = vec![(Operator::Subtract, equals, expression(cursor)?)];
    Ok(Definition {
        name: Name { spelt: EQUATION.to_owned(), written: "equation".to_owned(), span },
        arguments: None,
        on: None,
        value: Expr { kind: ExprKind::Chain(Box::new(left), right), span: equals },
    })
}

fn misspelt_keyword(cursor: &Cursor) -> Option<&'static str> {
    let Some(TokenTree::Ident(word)) = cursor.peek().filter(|_| !starts_here(cursor)) else {
        return None;
    };
    let word = word.to_string();
    KEYWORDS.into_iter().find(|keyword| {
        word.starts_with(keyword) || strsim::osa_distance(&word, keyword) <= keyword.len() / 3
    })
}

fn definition(cursor: &mut Cursor, usage: &str) -> Result<Definition> {
    let name = cursor.name(usage)?;
    let arguments = cursor
        .eat_group(Delimiter::Parenthesis)
        .map(|group| Cursor::inside(&group).list(|cursor| cursor.name("`(x, y, t)`")))
        .transpose()?;
    let on = (sees_on(cursor) && cursor.eat_word("on")).then(|| target(cursor)).transpose()?;
    if !cursor.eat("=") {
        return refuse(cursor.span(), format!("expected `=`: write {usage}"));
    }
    Ok(Definition { name, arguments, on, value: expression(cursor)? })
}

fn domain(cursor: &mut Cursor, keyword: Span) -> Result<Statement> {
    cursor.open_invisible();
    let names = match cursor.eat_group(Delimiter::Parenthesis) {
        Some(group) => Cursor::inside(&group).list(|cursor| cursor.name(DOMAIN))?,
        None => vec![cursor.name(DOMAIN)?],
    };
    if cursor.eat_word("around") {
        let field = cursor.name("`domain (x, y, z) around level;`")?;
        return Ok(Statement::Domain { keyword, names, region: Region::Around(field) });
    }
    expect_in(cursor, DOMAIN)?;
    let mut sides = Vec::new();
    loop {
        let range = range(cursor, DOMAIN)?;
        let axes = if cursor.eat("^") { whole_number(cursor, 3, "the number of axes")? } else { 1 };
        sides.push((range, axes));
        if !cursor.eat("*") {
            return Ok(Statement::Domain { keyword, names, region: Region::Sides(sides) });
        }
    }
}

fn expect_in(cursor: &mut Cursor, usage: &str) -> Result<()> {
    if cursor.eat_word("in") {
        return Ok(());
    }
    refuse(cursor.span(), format!("expected `in`: write {usage}"))
}

fn range(cursor: &mut Cursor, usage: &str) -> Result<Range> {
    cursor.open_invisible();
    let span = cursor.span();
    if let Some(group) = cursor.eat_group(Delimiter::Bracket)
        && let Ok(ends) = Cursor::inside(&group).list(expression)?.try_into()
    {
        return Ok(Range { ends, span });
    }
    refuse(span, format!("expected two ends in square brackets: write {usage}"))
}

fn verify(cursor: &mut Cursor) -> Result<Verify> {
    const USAGE: &str = "write `verify orders 1..=4;`, `verify orders 2;` or `verify none;`";
    const HIGHEST_ORDER: usize = 5;
    if cursor.eat_word("none") {
        return Ok(Verify::None);
    }
    if !cursor.eat_word("orders") {
        return refuse(cursor.span(), USAGE);
    }
    cursor.open_invisible();
    let first = whole_number(cursor, HIGHEST_ORDER, "an order")?;
    if cursor.is_done() || cursor.sees(";") {
        return Ok(Verify::Orders(first..=first));
    }
    if !cursor.eat("..=") {
        return refuse(cursor.span(), USAGE);
    }
    match whole_number(cursor, HIGHEST_ORDER, "an order")? {
        last if last >= first => Ok(Verify::Orders(first..=last)),
        _ => refuse(cursor.previous_span(), "this range is empty: put the lower order first"),
    }
}

fn whole_number(cursor: &mut Cursor, largest: usize, what: &str) -> Result<usize> {
    let Expr { kind, span } = atom(cursor)?;
    match (1..=largest).find(|&n| matches!(kind, ExprKind::Number(value) if value == n as f64)) {
        Some(number) => Ok(number),
        None => refuse(span, format!("{what} is a whole number from 1 to {largest}")),
    }
}
