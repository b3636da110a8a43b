<styleSheet><numFmts><numFmt numFmtId="164" formatCode="[Red]_Dd\.m"/></numFmts><cellXfs><xf numFmtId="164"/></cellXfs><si><r><t>A</t></r></si></styleSheet>
