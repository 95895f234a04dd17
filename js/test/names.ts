// Lists what a package exports: its entry points, their names, and the members of each type that those lead to.
import ts from "typescript";

/** `entries` has the file of each entry point. Only what is declared in `folder` is followed. */
export function exportedNames(entries: Record<string, string>, folder: string): string[] {
  const program = ts.createProgram(Object.values(entries), { module: ts.ModuleKind.Node16, target: ts.ScriptTarget.ES2022, strict: true, types: [] });
  const checker = program.getTypeChecker();
  const [lines, seen] = [new Set<string>(), new Set<ts.Symbol>()];

  // The generated shapes are the control API's, which the schemas define.
  const isOurs = ({ declarations = [] }: ts.Symbol) =>
    declarations.some((each) => each.getSourceFile().fileName.startsWith(folder) && !each.getSourceFile().fileName.includes("generated"));
  const isPublic = ({ name, valueDeclaration }: ts.Symbol) =>
    !name.startsWith("#") && !(valueDeclaration && ts.getCombinedModifierFlags(valueDeclaration) & ts.ModifierFlags.NonPublicAccessibilityModifier);
  const membersOf = (type: ts.Type) => checker.getPropertiesOfType(type).filter((each) => isOurs(each) && isPublic(each));

  function listValue(name: string, type: ts.Type): void {
    const signatures = type.getCallSignatures();
    if (!signatures.length) {
      lines.add(name);
      listType(type);
    }
    for (const signature of signatures) {
      const parameters = (signature.declaration as ts.SignatureDeclaration).parameters;
      const words = parameters.map((each) => {
        const word = ts.isIdentifier(each.name) ? each.name.text : "options";
        return each.dotDotDotToken ? `...${word}` : checker.isOptionalParameter(each) ? `${word}?` : word;
      });
      lines.add(`${name}(${words.join(", ")})`);
      for (const each of parameters) {
        const type = checker.getTypeAtLocation(each).getNonNullableType();
        if (!type.isClass()) for (const option of membersOf(type)) lines.add(`${name} option ${option.name}`);
      }
      listType(checker.getAwaitedType(signature.getReturnType()));
    }
  }

  function listType(type: ts.Type | undefined): void {
    if (!type?.isClassOrInterface() || !isOurs(type.symbol) || seen.has(type.symbol)) return;
    seen.add(type.symbol);
    const statics = type.isClass() ? membersOf(checker.getTypeOfSymbol(type.symbol)) : [];
    for (const member of [...membersOf(type), ...statics]) listValue(`${type.symbol.name}.${member.name}`, checker.getTypeOfSymbol(member));
  }

  for (const [entry, file] of Object.entries(entries)) {
    const module = checker.getSymbolAtLocation(program.getSourceFile(file) as ts.Node) as ts.Symbol;
    for (const exported of checker.getExportsOfModule(module)) {
      const symbol = exported.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(exported) : exported;
      lines.add(`export ${entry} ${symbol.flags & ts.SymbolFlags.Value ? "" : "type "}${exported.name}`);
      if (isOurs(symbol) && symbol.flags & ts.SymbolFlags.Function) listValue(symbol.name, checker.getTypeOfSymbol(symbol));
      else listType(checker.getDeclaredTypeOfSymbol(symbol));
    }
  }
  return [...lines];
}
