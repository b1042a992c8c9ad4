"""Files as labs write them: text tables, workbooks, graphs and matrices of counts."""
