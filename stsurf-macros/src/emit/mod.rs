//! The graph to Rust: the struct, its kernels and its tests.

mod columns;
mod definition;
mod fallback;
mod formulas;
mod kernel;
mod source;
mod statements;
mod tape;
mod tests;
mod weak_form;

use proc_macro2::{Ident, TokenStream};
use quote::quote;

pub(crate) use fallback::fallback;

use crate::model::Model;
use crate::syntax::{Header, Name};

pub(crate) fn problem(header: &Header, model: &Model) -> TokenStream {
    let Header { library, attributes, visibility, name, body } = header;
    let dimension = model.sides.len();
    let parameters: Vec<Ident> =
        model.parameters.iter().map(|parameter| field(&parameter.name)).collect();
    let fields: Vec<Ident> = model.fields.iter().map(|data| field(&data.name)).collect();
    let field_docs =
        model.fields.iter().map(|data| format!("The data of the field `{}`.", data.name));
    let places = 0..parameters.len();
    let parameter_docs = (model.parameters.iter()).map(|parameter| {
        format!("The parameter `{}`; {} by default.", parameter.name, parameter.default)
    });
    let defaults = model.parameters.iter().map(|parameter| kernel::number(parameter.default));
    let as_written = format!("\n```text\n{}\n```", source::as_written(body));
    let definition = definition::definition(name, model, &statements::statements(body.clone()));
    let tests = tests::tests(header, model);
    let conditions = conditions(header);
    quote! {
        #(#attributes)*
        #[doc = #as_written]
        #[derive(::core::clone::Clone, ::core::fmt::Debug)]
        #[allow(non_snake_case)]
        #visibility struct #name {
            #(#[doc = #parameter_docs] pub #parameters: ::core::primitive::f64,)*
            #(#[doc = #field_docs] pub #fields: #library::Field,)*
        }

        #conditions
        #[allow(unused, clippy::all, clippy::pedantic, clippy::nursery)]
        const _: () = {
            use #library::__private as __stsurf;

            impl ::core::default::Default for #name {
                fn default() -> Self {
                    Self { #(#parameters: #defaults,)* #(#fields: ::core::default::Default::default(),)* }
                }
            }

            impl #library::Problem for #name {
                type Point = [::core::primitive::f64; #dimension];

                fn __model(&self) -> __stsurf::Model {
                    __stsurf::Model::new(&__DEFINITION, &[#(self.#parameters),*], &[#(&self.#fields),*])
                }

                fn __set_parameters(&mut self, __values: &[::core::primitive::f64]) {
                    #(self.#parameters = __values[#places];)*
                }
            }

            #definition
        };

        #tests
    }
}

/// The `#[cfg]` attributes of the struct, which hold for all that is generated.
fn conditions(header: &Header) -> TokenStream {
    let conditions = header.attributes.iter().filter(|attribute| attribute.path().is_ident("cfg"));
    quote!(#(#conditions)*)
}

/// The struct's field for a name. Raw, so that a Rust keyword will do.
fn field(name: &Name) -> Ident {
    Ident::new_raw(&name.spelt, name.span)
}
