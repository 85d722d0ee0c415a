//! What a refused problem expands to.

use proc_macro2::{TokenStream, TokenTree};
use quote::quote;

use crate::syntax::{Header, Name};

/// The error, and a stand-in for the struct, so that code which uses it adds no more errors.
pub(crate) fn fallback(header: &Header, error: syn::Error) -> TokenStream {
    let Header { library, visibility, name, body, .. } = header;
    let tokens: Vec<TokenTree> = body.clone().into_iter().collect();
    let statements =
        || tokens.split(|token| matches!(token, TokenTree::Punct(p) if p.as_char() == ';'));

    let mut names: Vec<(Name, TokenStream)> = (tokens.windows(2))
        .filter_map(|pair| match pair {
            [TokenTree::Ident(keyword), TokenTree::Ident(name)] if keyword == "param" => {
                Some((Name::from(name), quote!(::core::primitive::f64)))
            }
            [TokenTree::Ident(keyword), TokenTree::Ident(name)] if keyword == "field" => {
                Some((Name::from(name), quote!(#library::Field)))
            }
            _ => None,
        })
        .filter(|(name, _)| !["_", "self", "Self", "super", "crate"].contains(&name.spelt.as_str()))
        .collect();
    names.sort_by(|a, b| a.0.spelt.cmp(&b.0.spelt));
    names.dedup_by(|a, b| a.0.spelt == b.0.spelt);
    let (fields, types): (Vec<_>, Vec<_>) =
        names.iter().map(|(name, kind)| (super::field(name), kind)).unzip();
    let dimension: usize = if statements().any(declares_three_axes) { 3 } else { 2 };
    let error = error.into_compile_error();
    quote! {
        #error

        #[derive(::core::clone::Clone, ::core::fmt::Debug, ::core::default::Default)]
        #[allow(warnings)]
        #visibility struct #name {
            #(pub #fields: #types,)*
        }

        impl #library::Problem for #name {
            type Point = [::core::primitive::f64; #dimension];

            fn __model(&self) -> #library::__private::Model {
                ::core::unreachable!()
            }

            fn __set_parameters(&mut self, _: &[::core::primitive::f64]) {}
        }
    }
}

fn declares_three_axes(statement: &[TokenTree]) -> bool {
    match statement {
        [TokenTree::Ident(keyword), TokenTree::Group(names), ..] if keyword == "domain" => {
            names.stream().into_iter().filter(|token| matches!(token, TokenTree::Ident(_))).count()
                == 3
        }
        [TokenTree::Ident(keyword), rest @ ..] if keyword == "domain" => {
            let ranges = rest.iter().filter(|token| matches!(token, TokenTree::Group(_))).count();
            let powers = rest.iter().filter_map(|token| token.to_string().parse::<usize>().ok());
            ranges + powers.map(|power| power.min(4).saturating_sub(1)).sum::<usize>() == 3
        }
        _ => false,
    }
}
