//! The expansion of a problem that does not compile.

use proc_macro2::{TokenStream, TokenTree};
use quote::quote;
use stsurf_compiler::spelt;

use crate::header::{Header, member};

/// The error, and a stand-in for the struct, so that code which uses it adds no more errors.
pub(crate) fn fallback(header: &Header, error: syn::Error) -> TokenStream {
    let Header { library, visibility, name, body, .. } = header;
    let tokens: Vec<TokenTree> = body.clone().into_iter().collect();
    let statements =
        || tokens.split(|token| matches!(token, TokenTree::Punct(p) if p.as_char() == ';'));

    let kinds = [("param", quote!(::core::primitive::f64)), ("field", quote!(#library::Field))];
    let mut members: Vec<_> = (kinds.iter())
        .flat_map(|(keyword, kind)| {
            header.declared(keyword).into_iter().map(move |name| (name, kind))
        })
        .filter(|(name, _)| {
            !["_", "self", "Self", "super", "crate"].contains(&spelt(name).as_str())
        })
        .map(|(name, kind)| (member(&name), kind))
        .collect();
    members.sort_by(|a, b| a.0.cmp(&b.0));
    members.dedup_by(|a, b| a.0 == b.0);
    let (fields, types): (Vec<_>, Vec<_>) = members.into_iter().unzip();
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
